"""Statistics of one input and the output that need only their ranks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.estimation.contract import Interval
from uq.sensitivity.index import FOLDS, SHARE, Index, IndexEstimate, stacked
from uq.sensitivity.subject import Draws

_SHUFFLES = 6
_BEYOND_CHANCE = 2.8  # Student's 97.5% bound on one more shuffle, in their standard deviations


class Pairs(NamedTuple):
    u: Floats
    """The ranks of an input, between 0 and 1."""
    y: Floats
    fold: Ints
    weight: Floats

    def tables(self, rows: int, columns: int) -> Floats:
        """Each fold's weight in the cells of a grid. `y` must be ranks too."""
        cell = (self.u * rows).astype(int) * columns + (self.y * columns).astype(int)
        sums = np.bincount(self.fold * rows * columns + cell, self.weight, FOLDS * rows * columns)
        return np.asarray(sums, dtype=float).reshape(FOLDS, rows, columns)


Statistic = Callable[[Pairs], IndexEstimate]


def uniform_ranks(values: Floats, rng: np.random.Generator, weight: Floats | None = None) -> Floats:
    """Ties are broken at random, which adds no dependence and hides none."""
    order = np.lexsort((rng.random(len(values)), values))
    masses = np.ones(len(values)) if weight is None else weight[order]
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(masses) - masses / 2) / masses.sum()
    return np.minimum(ranks, 1 - 1e-12)


def each_input(
    statistic: Statistic,
    draws: Draws,
    names: Sequence[str],
    rng: np.random.Generator,
    *,
    weight: Floats | None = None,
    limits: Interval = SHARE,
) -> dict[str, Index]:
    """The noise floor is what the statistic makes of an input that is drawn anew."""
    weight = np.ones(len(draws.y)) if weight is None else weight

    def of(column: Floats) -> IndexEstimate:
        return statistic(Pairs(uniform_ranks(column, rng, weight), draws.y, draws.fold, weight))

    found = stacked(map(of, draws.x.T))
    chance = stacked(of(rng.random(len(weight))) for _ in range(_SHUFFLES)).value
    return found.indices(names, chance.mean() + _BEYOND_CHANCE * chance.std(ddof=1), limits)


def rank_transformed(draws: Draws, rng: np.random.Generator, weight: Floats | None = None) -> Draws:
    return draws._replace(y=uniform_ranks(draws.y, rng, weight))


def tied_share(y: Floats) -> float:
    """The share of the values that occur more than once."""
    counts = np.unique(y, return_counts=True)[1]
    return float(counts[counts > 1].sum() / len(y))
