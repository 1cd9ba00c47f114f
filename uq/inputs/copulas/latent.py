"""The data as one pair of a vine sees them: conditional ranks, known only roughly where tied."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.inputs.copulas.pair import Pair
from uq.inputs.copulas.ranks import Ranks
from uq.inputs.copulas.structure import Edge

# Points for each row with ties. A long table gets fewer, as their errors average out over its rows.
_MOST_POINTS, _FEWEST_POINTS, _POINTS_IN_ALL = 32, 8, 32_000
_TINY = 1e-300


@dataclass(frozen=True)
class PairSample:
    """A row without ties is one point. One with ties is a weighted set of points."""

    u: Floats
    """F(a | given) and F(b | given), of shape (points, 2)."""
    rows: Ints
    """The row of each point, in rising order."""
    weights: Floats
    """They sum to 1 in each row."""

    @property
    def size(self) -> int:
        return int(self.rows[-1]) + 1

    def log_likelihood(self, bicop: Any) -> float:
        """Σ_rows log Σ_points w c(u), which is 0 under independence."""
        return float(np.log(np.bincount(self.rows, self._masses(bicop))).sum())

    def impute(self, bicop: Any, rows: Ints, rng: np.random.Generator) -> Floats:
        """One point of each of `rows`, drawn by its probability under `bicop`."""
        masses = self._masses(bicop)
        ends = np.cumsum(masses / np.bincount(self.rows, masses)[self.rows])
        chosen = np.searchsorted(ends, rows + rng.random(len(rows)))
        return self.u[np.minimum(chosen, len(ends) - 1)]

    def _masses(self, bicop: Any) -> Floats:
        return np.asarray(self.weights * np.nan_to_num(bicop.pdf(self.u)) + _TINY)


class LatentSample:
    """It passes the ranks up a vine, tree by tree.

    The likelihood of a tied row is the copula's mass in a box, which is integrated on a randomly
    shifted Sobol' design. The pairs of lower trees give its points their weights.
    """

    def __init__(self, ranks: Ranks) -> None:
        from scipy.stats import qmc

        size, columns = ranks.lower.shape
        is_tied = np.isin(ranks.names, ranks.tied)
        widths = ranks.upper - ranks.lower
        is_wide = is_tied & (widths > 1.5 / size)
        wanted = np.clip(_POINTS_IN_ALL // size, _FEWEST_POINTS, _MOST_POINTS)
        design = qmc.Sobol(columns, rng=0).random_base2(int(np.log2(wanted)))
        self._rows = np.repeat(np.arange(size), np.where(is_wide.any(axis=1), len(design), 1))
        self._places = np.arange(len(self._rows)) - np.searchsorted(self._rows, self._rows)
        shifts = np.random.default_rng(0).random((size, columns))
        offsets = (design[self._places] + shifts[self._rows]) % 1 - 0.5
        points = ranks.middle[self._rows] + offsets * (widths * is_wide)[self._rows]
        self._is_wide = dict(zip(ranks.names, is_wide[self._rows].T, strict=True))
        self._conditional = {
            (name, frozenset[str]()): column
            for name, column in zip(ranks.names, points.T, strict=True)
        }
        self._log_densities: dict[frozenset[str], Floats] = {}

    def at(self, edge: Edge | Pair) -> PairSample:
        """The pairs of all lower trees must have been added."""
        names = {*edge.inputs, *edge.given}
        kept = np.any([self._is_wide[name] for name in names], axis=0) | (self._places == 0)
        rows, log_weights = self._rows[kept], np.zeros(kept.sum())
        for joined, log_density in self._log_densities.items():
            if joined < names:
                log_weights += log_density[kept]
        peaks = np.maximum.reduceat(log_weights, np.flatnonzero(self._places[kept] == 0))
        weights = np.exp(log_weights - peaks[rows])
        u = np.asfortranarray(self._arguments(edge)[kept])
        return PairSample(u, rows, weights / np.bincount(rows, weights)[rows])

    def add(self, pair: Pair) -> None:
        (a, b), u, bicop = pair.inputs, self._arguments(pair), pair.bicop()
        self._conditional[a, frozenset((b, *pair.given))] = bicop.hfunc2(u)
        self._conditional[b, frozenset((a, *pair.given))] = bicop.hfunc1(u)
        log_density = np.log(np.nan_to_num(bicop.pdf(u)) + _TINY)
        self._log_densities[frozenset((a, b, *pair.given))] = log_density

    def _arguments(self, edge: Edge | Pair) -> Floats:
        return np.array([self._conditional[name, frozenset(edge.given)] for name in edge.inputs]).T


def pair_samples(ranks: Ranks, pairs: Sequence[Pair]) -> list[PairSample]:
    """What each pair of a whole vine was fitted to. Lower trees come first in `pairs`."""
    latent, samples = LatentSample(ranks), []
    for pair in pairs:
        samples.append(latent.at(pair))
        latent.add(pair)
    return samples
