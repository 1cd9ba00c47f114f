"""Measured values of one input, some of which may be censored or weighted."""

from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.inputs.marginal import Marginal

_MOST_REPEATED = 10**6


class Observed(NamedTuple):
    """Each field has the shape (n,), in the order of the values."""

    values: Floats
    side: Ints
    """0 where the value is exact, +1 where the true one is larger, -1 where it is smaller."""
    weights: Floats

    @classmethod
    def of(cls, values: Floats, side: Ints | None = None, weights: Floats | None = None) -> Self:
        """Counts become repeated values, so that both ways to write them give the same law."""
        side = np.zeros(len(values), np.intp) if side is None else side
        weights = np.ones(len(values)) if weights is None else weights
        rows = np.lexsort([weights, side, values])
        if not (weights % 1).any() and weights.sum() <= _MOST_REPEATED:
            rows, weights = np.repeat(rows, weights[rows].astype(np.intp)), np.ones(len(values))
        return cls(values[rows], side[rows], weights[rows])

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    @property
    def is_plain(self) -> bool:
        return not self.side.any() and bool((self.weights == 1).all())

    def take(self, rows: Mask | Ints) -> Self:
        return type(self)(self.values[rows], self.side[rows], self.weights[rows])

    def log_likelihood(self, law: Marginal, laws: int = 1) -> Floats:
        """Of shape (laws,). `law` may hold several, with parameters for each value of each."""
        x, side = np.tile(self.values, laws), np.tile(self.side, laws)
        with np.errstate(all="ignore"):
            terms = law.density(x)
            if side.any():
                below, above = law.tails(x)
                terms = np.select([side < 0, side > 0], [below, above], terms)
            found = (np.log(terms).reshape(laws, -1) * self.weights).sum(axis=1)
        return np.where(np.isnan(found), -np.inf, found)

    def grouped(self, most: int) -> Self:
        """Neighbours merged into at most so many values for each side, the fewest in the tails."""
        edges = (1 - np.cos(np.linspace(0, np.pi, most))) / 2 * len(self.values)
        groups = edges.searchsorted(np.arange(len(self.values)), "right")
        keys, group = np.unique(3 * groups + self.side + 1, return_inverse=True)
        weights = np.bincount(group, self.weights)
        means = np.bincount(group, self.weights * self.values) / weights
        return type(self)(means, keys % 3 - 1, weights.astype(float))

    def completed(self, law: Marginal, rng: np.random.Generator) -> Floats:
        """Exact values of equal weight. A censored one is drawn from `law`, beyond its bound."""
        if self.is_plain:
            return self.values
        size = min(round(self.size), _MOST_REPEATED)
        own = self.take(
            np.cumsum(self.weights).searchsorted((np.arange(size) + 0.5) / size * self.size)
        )
        below, above = law.tails(own.values)
        beyond = np.maximum(rng.random(size) * np.where(own.side > 0, above, below), 1e-300)
        drawn = law.quantile(*np.where(own.side > 0, [1 - beyond, beyond], [beyond, 1 - beyond]))
        return np.sort(np.where(own.side == 0, own.values, drawn))

    def plotting_positions(self) -> tuple[Floats, Floats]:
        """The exact values, and the middle of each one's step in Kaplan and Meier's estimate."""
        if (self.side < 0).any():
            mirrored = Observed(-self.values[::-1], -self.side[::-1], self.weights[::-1])
            values, levels = mirrored.plotting_positions()
            return -values[::-1], 1 - levels[::-1]
        at_risk, is_exact = np.cumsum(self.weights[::-1])[::-1], self.side == 0
        after = np.cumprod(1 - (self.weights / at_risk)[is_exact])
        return self.values[is_exact], 1 - (after + np.append(1, after[:-1])) / 2
