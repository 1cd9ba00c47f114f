"""Statistics of one input and the output that need only their ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.estimation.contract import Interval
from uq.inputs import JointLaw
from uq.sensitivity.fields import number_columns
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
    category: Ints | None = None
    """Of a categorical input, numbered from 0. Its ranks only keep each category together."""

    def classes(self, count: int) -> tuple[Ints, int]:
        """Each point's class, and how many there are: the categories, or `count` equal ones."""
        if self.category is None:
            return (self.u * count).astype(int), count
        return self.category, int(self.category.max()) + 1

    def tables(self, rows: int, columns: int) -> Floats:
        """Each fold's weight in a grid, whose rows are `classes`. `y` must be ranks."""
        row, rows = self.classes(rows)
        cell = row * columns + (self.y * columns).astype(int)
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
    law: JointLaw,
    rng: np.random.Generator,
    *,
    weight: Floats | None = None,
    limits: Interval = SHARE,
) -> dict[str, Index]:
    """The noise floor is what the statistic makes of an input that is drawn anew.

    Fields have no ranks, and are left out.
    """
    if not (columns := number_columns(law)):
        return {}
    weight = np.ones(len(draws.y)) if weight is None else weight

    def of(column: Floats, name: str = "") -> IndexEstimate:
        category = np.unique(column, return_inverse=True)[1] if name in law.categories else None
        ranks = uniform_ranks(column, rng, weight)
        return statistic(Pairs(ranks, draws.y, draws.fold, weight, category))

    def by_chance(categorical: str = "") -> float:
        def unrelated() -> Floats:
            if categorical:
                return rng.permuted(law.columns(draws.x)[categorical])
            return rng.random(len(weight))

        chance = stacked(of(unrelated(), categorical) for _ in range(_SHUFFLES)).value
        return float(chance.mean() + _BEYOND_CHANCE * chance.std(ddof=1))

    found = stacked(of(draws.x[:, column], name) for name, column in columns.items())
    floors = np.full(len(columns), by_chance())
    for name in law.categories:
        floors[[*columns].index(name)] = by_chance(name)
    return found.indices(columns, floors, limits)


def rank_transformed(draws: Draws, rng: np.random.Generator, weight: Floats | None = None) -> Draws:
    return draws._replace(y=uniform_ranks(draws.y, rng, weight))


def tied_share(y: Floats) -> float:
    """The share of the values that occur more than once."""
    counts = np.unique(y, return_counts=True)[1]
    return float(counts[counts > 1].sum() / len(y))
