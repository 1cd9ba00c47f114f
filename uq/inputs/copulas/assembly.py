"""From a list of pairs to copulas."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError, under, unknown
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.elliptical import GaussianCopula
from uq.inputs.copulas.pair import STRONGEST_TAU, Pair
from uq.inputs.copulas.structure import Edge, arrange, connected
from uq.inputs.copulas.vine import VineCopula

Trees = Sequence[Sequence[Edge]]


class Assembly(NamedTuple):
    copulas: list[Copula]
    """One for each set of linked inputs, as `JointLaw` takes them."""
    pairs: list[Pair]
    """In the order given, each with its conditional tau where it has a `given`."""


def assemble(names: Sequence[str], pairs: Sequence[Pair], *, conditional: bool = False) -> Assembly:
    """The vines that hold `pairs`. Errors are keyed by a pair's place in the list.

    A pair that closes a cycle goes into a higher tree. There it gets the conditional tau that
    gives the unconditional tau asked for. With `conditional`, its tau is taken as it stands.
    """
    _check_names(names, pairs)
    copulas, placed = [], list(pairs)
    for group in connected(names, pairs):
        members = [index for index, pair in enumerate(pairs) if pair.inputs[0] in group]
        trees = arrange(group, [pairs[index] for index in members])
        given = {frozenset(edge.inputs): edge.given for tree in trees for edge in tree}
        lower: list[Pair] = []
        for index in sorted(members, key=lambda i: len(given[frozenset(pairs[i].inputs)])):
            asked = pairs[index]
            pair = asked.model_copy(update={"given": given[frozenset(asked.inputs)]})
            with under(index):
                if asked.given and set(asked.given) != set(pair.given):
                    raise SpecError(
                        f"no vine was found with this pair given {', '.join(asked.given)}: beside "
                        f"the other pairs, it can be given [{', '.join(pair.given)}]",
                        "given",
                    )
                if pair.given and not asked.given and not conditional:
                    pair = _with_unconditional_tau(group, trees, lower, pair)
            placed[index] = pair
            lower.append(pair)
        copulas.append(vine_of(group, trees, lower))
    return Assembly(copulas, placed)


def _check_names(names: Sequence[str], pairs: Sequence[Pair]) -> None:
    seen = set()
    for index, pair in enumerate(pairs):
        for key, listed in (("inputs", pair.inputs), ("given", pair.given)):
            for name in listed:
                if name not in names:
                    raise SpecError(unknown("input", name, names), index, key)
        if frozenset(pair.inputs) in seen:
            raise SpecError(f"{' and '.join(pair.inputs)} are paired twice", index, "inputs")
        seen.add(frozenset(pair.inputs))


def vine_of(names: Sequence[str], trees: Trees, pairs: Sequence[Pair]) -> Copula:
    """The copula with `pairs` on their edges of `trees`, and independence on all others."""
    if not all(pair.is_gaussian for pair in pairs):
        return VineCopula(names, trees, pairs)
    try:
        return GaussianCopula(names, _correlation(names, trees, pairs))
    except np.linalg.LinAlgError:
        raise SpecError("these taus are too close to 1 or -1 to compute with") from None


def _correlation(names: Sequence[str], trees: Trees, pairs: Sequence[Pair]) -> Floats:
    """A vine of Gaussian pairs is a Gaussian copula: each pair gives a partial correlation."""
    partial = {frozenset(pair.inputs): pair.correlation for pair in pairs}
    place = {name: index for index, name in enumerate(names)}
    matrix = np.eye(len(names))
    for edge in (edge for tree in trees for edge in tree):
        ends, given = [place[name] for name in edge.inputs], [place[name] for name in edge.given]
        links = matrix[np.ix_(given, ends)]
        explained = links.T @ np.linalg.solve(matrix[np.ix_(given, given)], links)
        residual_std = math.sqrt(max((1 - explained[0, 0]) * (1 - explained[1, 1]), 0))
        matrix[ends, ends[::-1]] = explained[0, 1] + residual_std * partial.get(
            frozenset(edge.inputs), 0
        )
    return matrix


def _with_unconditional_tau(
    names: Sequence[str], trees: Trees, lower: Sequence[Pair], pair: Pair
) -> Pair:
    """The pair with the conditional tau at which its unconditional tau is `pair.tau`."""
    from scipy.optimize import brentq
    from scipy.stats import kendalltau

    a, b = (names.index(name) for name in pair.inputs)

    def with_tau(tau: float) -> Pair:
        return pair.model_copy(update={"tau": tau})

    def unconditional_tau(tau: float) -> float:
        copula = vine_of(names, trees, [*lower, with_tau(tau)])
        if isinstance(copula, GaussianCopula):
            return float(copula.kendall()[a, b])
        z = copula.even_sample(2**13)
        return float(kendalltau(z[:, a], z[:, b]).statistic)

    limit = STRONGEST_TAU.get(pair.family, 0.99)
    signs = {None: (-1, 1), 0: (0, 1), 180: (0, 1), 90: (-1, 0), 270: (-1, 0)}[pair.rotation]
    ends = [sign * limit for sign in signs]
    low, high = map(unconditional_tau, ends)
    if not low <= pair.tau <= high:
        raise SpecError(
            f"beside the other pairs, the tau of {' and '.join(pair.inputs)} must lie between "
            f"{low:.3g} and {high:.3g}, not at {pair.tau:g}. If it is meant as a conditional tau, "
            f"add given: [{', '.join(pair.given)}]",
            "tau",
        )
    exact = all(other.is_gaussian for other in lower) and pair.family == "gaussian"
    tolerance = 1e-12 if exact else 1e-4
    return with_tau(brentq(lambda tau: unconditional_tau(tau) - pair.tau, *ends, xtol=tolerance))
