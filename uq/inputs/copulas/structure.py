"""Finding a regular vine that holds some given pairs."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from uq.inputs.copulas.pair import Pair

Names = frozenset[str]


class Edge(NamedTuple):
    inputs: tuple[str, str]
    given: tuple[str, ...]


def connected(names: Sequence[str], pairs: Iterable[Pair]) -> list[list[str]]:
    """The sets of inputs that pairs link. Each is independent of the others."""
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(names)
    for pair in pairs:
        for other in (pair.inputs[1], *pair.given):
            groups.merge(pair.inputs[0], other)
    members: dict[str, list[str]] = {}
    for name in names:
        members.setdefault(groups[name], []).append(name)
    return [group for group in members.values() if len(group) > 1]


def arrange(names: Sequence[str], pairs: Sequence[Pair]) -> list[list[Edge]]:
    """All trees of a vine, with each pair as low as it fits, and earlier pairs first.

    Each tree is built by Kruskal's algorithm. Every two inputs form one edge of a vine. The caller
    checks that each `given` could be kept.
    """
    from scipy.cluster.hierarchy import DisjointSet

    wanted = {frozenset(pair.inputs): (rank, pair) for rank, pair in enumerate(pairs)}
    needs = [frozenset((*pair.inputs, *pair.given)) for pair in pairs if pair.given]
    places = {name: index for index, name in enumerate(names)}

    def priority(link: tuple[Names, Names]) -> tuple[int, int]:
        ends, given = link[0] ^ link[1], link[0] & link[1]
        if ends in wanted:
            rank, pair = wanted[ends]
            return (0, rank) if not pair.given or set(pair.given) == given else (2, 0)
        return 1, -sum(ends | given <= need for need in needs)

    trees: list[list[Edge]] = []
    # The proximity condition: two edges may be joined in the next tree if they share a node.
    adjacent_sets = [[frozenset([name]) for name in names]]
    while len(trees) < len(names) - 1:
        candidates = [link for adjacent in adjacent_sets for link in combinations(adjacent, 2)]
        groups = DisjointSet(node for adjacent in adjacent_sets for node in adjacent)
        tree, touching = [], dict[Names, list[Names]]()
        for first, second in sorted(candidates, key=priority):
            if groups.merge(first, second):
                (a,), (b,) = first - second, second - first
                tree.append(Edge((a, b), tuple(sorted(first & second, key=places.__getitem__))))
                for node in (first, second):
                    touching.setdefault(node, []).append(first | second)
        trees.append(tree)
        adjacent_sets = list(touching.values())
        if not trees[1:]:
            placed = {frozenset(edge.inputs) for edge in tree}
            needs += [
                _path(tree, *pair.inputs)
                for ends, (_, pair) in wanted.items()
                if ends not in placed and not pair.given
            ]
    return trees


def _path(tree: Sequence[Edge], start: str, end: str) -> Names:
    paths = {start: frozenset([start])}
    while end not in paths:
        for edge in tree:
            for here, there in (edge.inputs, edge.inputs[::-1]):
                if here in paths and there not in paths:
                    paths[there] = paths[here] | {there}
    return paths[end]
