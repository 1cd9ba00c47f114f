"""Weighted sums of laws, and the kernel estimate, which is one of normal laws."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.inputs.marginal import Marginal, normal_score
from uq.inputs.tabulated import Tabulated

_MOST_KERNELS = 2048


class Mixture(Marginal):
    """F(x) = Σ w_k F_k(x). A quantile is a root, which those of the components bracket."""

    def __init__(self, laws: Sequence[Marginal], weights: Sequence[float]) -> None:
        total = sum(weights)
        self._parts = [(law, w / total) for law, w in zip(laws, weights, strict=True) if w]

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        values = np.unique(np.concatenate([law.atoms[0] for law, _ in self._parts]))
        masses = np.zeros(len(values))
        for law, weight in self._parts:
            masses[np.searchsorted(values, law.atoms[0])] += weight * law.atoms[1]
        return values, masses

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = np.sum([weight * np.array(law.tails(x)) for law, weight in self._parts], 0)
        return below, above

    def quantile(self, below: Floats, above: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        ends = [law.quantile(below, above) for law, _ in self._parts]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        values, masses = self.atoms
        for value, mass, under, over in zip(values, masses, *self.tails(values), strict=True):
            on_it = np.abs(np.where(below < above, below - under, above - over)) <= mass / 2
            low[on_it] = high[on_it] = value

        def residual(x: Floats, score: Floats) -> Floats:
            return np.asarray(np.clip(self.to_standard(x), -40, 40) - score)

        score = normal_score(below, above)
        x: Floats = np.where(residual(low, score) >= 0, low, high)
        open_ = (residual(low, score) < 0) & (residual(high, score) > 0) & np.isfinite(high - low)
        bracket, close = (low[open_], high[open_]), {"fatol": 1e-14}
        x[open_] = find_root(residual, bracket, args=(score[open_],), tolerances=close).x
        return x

    def density(self, x: Floats) -> Floats:
        """On an atom, its probability."""
        values, masses = self.atoms
        density: Floats = np.sum([weight * law.density(x) for law, weight in self._parts], axis=0)
        on_atom = np.isin(x, values)
        density[on_atom] = masses[np.searchsorted(values, x[on_atom])]
        return density

    def moments(self) -> tuple[float, float]:
        parts = [(*law.moments(), weight) for law, weight in self._parts]
        mean = sum(weight * own for own, _, weight in parts)
        variance = sum(weight * (std**2 + (own - mean) ** 2) for own, std, weight in parts)
        return mean, math.sqrt(variance) if math.isfinite(variance) else math.inf


class KernelEstimate(Tabulated):
    """A Gaussian kernel density with Silverman's bandwidth, 0.9 min(std, IQR / 1.349) n^(-1/5).

    The map to standard space is a table. SciPy's `gaussian_kde` has no quantiles, and summing the
    kernels at every step of a root search would take milliseconds for each point.
    """

    def __init__(self, data: Floats) -> None:
        low, high = np.quantile(data, [0.25, 0.75])
        spread = min(data.std(ddof=1), (high - low) / 1.349 or math.inf)
        self.bandwidth = width = float(0.9 * spread * len(data) ** -0.2)
        self._moments = float(data.mean()), math.sqrt(data.var() + width**2)
        # Values that are much closer than the bandwidth share one kernel.
        step = width / (2**30 if len(data) <= _MOST_KERNELS else 32)
        places, counts = np.unique(np.round((data - data.min()) / step), return_counts=True)
        centres, weights = data.min() + places * step, counts / len(data)
        cells = np.unique(np.round((centres - data.min()) / width))
        cells = np.unique(cells[:, None] + np.arange(-14, 14))
        grid = data.min() + width * (cells[:, None] + np.arange(32) / 32).ravel()
        scores = np.concatenate(
            [
                normal_score(
                    (ndtr((x[:, None] - centres) / width) * weights).sum(axis=1),
                    (ndtr((centres - x[:, None]) / width) * weights).sum(axis=1),
                )
                for x in np.array_split(grid, len(grid) // 256)
            ]
        )
        super().__init__(grid, scores)

    def moments(self) -> tuple[float, float]:
        return self._moments
