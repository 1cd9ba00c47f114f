"""Recognising a table whose rows share coordinates, and so are no independent draws.

Saltelli's and Morris's designs and replicates are made of independent groups of rows. A grid has
no such groups. Rounding makes values equal too, but no more often than its step explains.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.inputs import JointLaw

# Ties count if they exceed what chance explains by this factor, and concern this share of the
# rows. tests/propagation/test_shared_rows.py holds rounded samples that must stay below that.
_BEYOND_ROUNDING, _BEYOND_CHANCE, _MATERIAL_SHARE, _FEWEST_TIES = 3, 10, 0.01, 10
# Below this ratio of variance to mean, the counts of cells show a grid. Random rows have 1.
_GRID_DISPERSION = 0.2
_LARGEST_GROUP = 0.05  # Groups with a larger share of the rows would be too few to give an error.


class Layout(NamedTuple):
    cause: str
    """What shows that the rows are a design."""
    group: Ints | None
    """For each row. Rows of different groups are independent. None if there are no such groups."""
    independent: Mask
    """Rows that share no coordinate with each other."""


def shared_coordinates(x: Floats, law: JointLaw) -> Layout | None:
    """The design that the rows of `x`, of shape (n, dimension), follow, or None if they show none.

    Ties on the atoms of a discrete input are no sign of a design.
    """
    codes = _codes(x, law)
    blocks = next(_blocks(codes, law.dimension), None)
    cause = _sign_of_a_design(x, codes, law)
    if blocks is not None:
        cause = f"they come in groups of {np.bincount(blocks).max()} that share values"
    if not cause:
        return None
    identical = np.unique(x + 0.0, axis=0, return_inverse=True)[1].ravel()
    for group in (blocks, identical, _linked(codes)):
        if group is not None and np.bincount(group).max() <= max(_LARGEST_GROUP * len(x), 2):
            rows = _sharing_nothing(codes, group)
            if not _sign_of_a_design(x[rows], codes[rows], law):
                return Layout(cause, group, rows)
    return Layout(cause, None, np.zeros(len(x), dtype=bool))


def _codes(x: Floats, law: JointLaw) -> Ints:
    """Equal numbers for equal values. Each value on an atom of its law gets a number of its own."""
    codes = np.empty(x.shape, dtype=np.intp)
    for index, marginal in enumerate(law.marginals.values()):
        codes[:, index] = np.unique(x[:, index], return_inverse=True)[1]
        on_atom = np.flatnonzero(np.isin(x[:, index], marginal.atoms[0]))
        codes[on_atom, index] = len(x) + on_atom
    return codes


def _tied_pairs(codes: Ints) -> float:
    """How many pairs of rows agree in all these columns."""
    counts = np.unique(codes, axis=0 if codes.ndim > 1 else None, return_counts=True)[1]
    return float(counts @ (counts - 1) / 2)


def _sign_of_a_design(x: Floats, codes: Ints, law: JointLaw) -> str | None:
    """A description of ties that neither chance nor rounding explains, or None."""
    size, ties = len(x), [_tied_pairs(column) for column in codes.T]
    pairs, least = size * (size - 1) / 2, max(_FEWEST_TIES, _MATERIAL_SHARE * size)
    tied = [index for index, count in enumerate(ties) if count >= least]
    for index in tied:
        if ties[index] > least + _BEYOND_ROUNDING * _ties_of_rounding(x, codes, index, law):
            return f"{law.names[index]} takes the same values again and again"
    # Dependent inputs have joint ties more often after rounding, so each copula counts only once.
    followers = {name for copula in law.copulas for name in copula.names[1:]} | {*law.conditionals}
    apart = [index for index in tied if law.names[index] not in followers]
    for columns in [*map(list, pairwise(apart)), apart] * (len(apart) > 1):
        names = " and ".join(law.names[index] for index in columns[:2])
        by_chance = pairs * np.prod([ties[index] / pairs for index in columns])
        if _tied_pairs(codes[:, columns]) > least + _BEYOND_CHANCE * by_chance:
            return f"many of them have the same values of both {names}"
        if len(columns) == 2 and _is_grid(codes[:, columns]):
            return f"{names} form a grid"
    return None


def _ties_of_rounding(x: Floats, codes: Ints, index: int, law: JointLaw) -> float:
    """An upper estimate of the tied pairs in one input, if independent draws were rounded."""
    values, counts = np.unique(x[codes[:, index] < len(x), index], return_counts=True)
    if len(values) < 2:
        return 0.0
    # The least gap bounds the step. Significant digits have another step in each decade.
    decades = np.unique(np.floor(np.log10(np.abs(values) + 1e-300)), return_inverse=True)[1]
    outward = np.where(
        values >= 0, np.diff(values, append=np.inf), np.diff(values, prepend=-np.inf)
    )
    least = np.full(decades.max() + 1, np.ptp(values))
    np.minimum.at(least, decades, outward)
    steps = least[decades]
    marginal = law.marginals[law.names[index]]
    masses = marginal.tails(values + steps / 2)[0] - marginal.tails(values - steps / 2)[0]
    return float((len(x) - 1) / 2 * (counts @ masses))


def _is_grid(codes: Ints) -> bool:
    """Whether two columns fill their cells more evenly than random rows would."""
    cells = np.prod([len(np.unique(column)) for column in codes.T])
    counts = np.unique(codes, axis=0, return_counts=True)[1]
    mean = len(codes) / cells
    return bool(counts @ counts / cells - mean**2 < _GRID_DISPERSION * mean)


def _blocks(codes: Ints, dimension: int) -> Iterator[Ints]:
    """The groups of a design that mixes two points, in the orders in which libraries write it."""
    rows, smooth = np.arange(len(codes)), codes[:, (codes < len(codes)).all(axis=0)]
    for size in (2 * dimension + 2, dimension + 2, dimension + 1):
        if size < 3 or not smooth.size or (count := len(codes) // size) < _FEWEST_TIES:
            continue
        whole = smooth[: count * size]
        for group, blocks in (
            (rows // size, whole.reshape(count, size, -1)),
            (rows % count, whole.reshape(size, count, -1).swapaxes(0, 1)),
        ):
            if np.count_nonzero(np.diff(np.sort(blocks, axis=1), axis=1), axis=1).max() == 1:
                yield group


def _linked(codes: Ints) -> Ints:
    """The groups of rows that are joined by a chain of shared values."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, dimension = codes.shape
    values = size + (codes + 2 * size * np.arange(dimension)).ravel()
    links = np.ones(codes.size), (np.repeat(np.arange(size), dimension), values)
    graph = coo_array(links, shape=(size + 2 * codes.size,) * 2)
    return np.unique(connected_components(graph, directed=False)[1][:size], return_inverse=True)[1]


def _sharing_nothing(codes: Ints, group: Ints) -> Mask:
    """In each group, the first row and each later one that shares no value with those taken."""
    taken: set[tuple[int, int, int]] = set()
    chosen = np.zeros(len(codes), dtype=bool)
    for row, (own, values) in enumerate(zip(group.tolist(), codes.tolist(), strict=True)):
        keys = [(own, index, value) for index, value in enumerate(values)]
        if taken.isdisjoint(keys):
            taken.update(keys)
            chosen[row] = True
    return chosen
