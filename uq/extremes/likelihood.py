"""Maximum likelihood for peaks and for maxima, and the 95% likelihood region.

Given theta = shape / scale, z = log(1 + theta (y - origin)) / theta is exponential for peaks and
Gumbel for maxima. The log-likelihood of k peaks is then -k log(scale) - (1 / scale + theta) Σ z,
which is highest at scale = mean(z). So the search has one dimension, and needs no starting point.
The range of a quantity over the likelihood region is its profile-likelihood interval.

Written here because SciPy's fits have no intervals, OpenTURNS' take one optimisation for each point
of each profile, and neither has a maximum when the shape is below -1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Mask
from uq.extremes.tails import Tails, to_exponential

IRREGULAR_BELOW = -0.5
"""Below this shape the endpoint is learnt from the few largest values (Smith, 1985)."""

# Half the 95% points of chi-squared. An irregular endpoint counts as two degrees of freedom.
_HALF_CHI_SQUARED, _IRREGULAR_HALF_CHI_SQUARED = 1.9207, 2.9957
_HEAVIEST_SHAPE = 6.0  # the likelihood of maxima rises again, without bound, far above this
_LARGEST_LOG_RATIO = 25.0
MOST_CELLS = 2**20


@dataclass(frozen=True)
class Likelihood:
    values: Floats
    """Sorted: the values above the threshold, or the maxima."""
    origin: float
    """The threshold. For maxima, any value strictly inside their range."""
    size: float | None
    """How many values the peaks were picked from, or None for maxima."""
    irregular: bool = False
    """If so, the density cannot grow without bound as the endpoint nears the largest value."""

    @cached_property
    def count(self) -> float:
        """The number of exact values."""
        return len(self.values)

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The lowest and the highest value that the law's support must hold."""
        return self.origin if self.size else self.values[0], self.values[-1]

    @cached_property
    def _rate_dispersion(self) -> float:
        """The variance of log(rate) at the best shape and scale, times `count`."""
        return 1 - self.count / self.size if self.size else 1

    @cached_property
    def best(self) -> Tails:
        """The maximum-likelihood tail."""
        theta = self._theta(np.array([self._best_log_ratio]))
        scale = self._best_scale(theta)
        rate = self._evaluate(theta, scale[:, None])[1]
        return self._tails(rate.item(), theta.item(), scale.item())

    def deviance(self, other: Tails) -> float:
        """Twice the log-likelihood ratio of `best` to `other`, whose origin may be lower."""
        scale = other.scale + other.shape * (self.origin - other.origin)
        if scale <= 0 or scale + other.shape * (self._range[1] - self.origin) <= 0:
            return np.inf
        found = self._evaluate(np.array([other.shape / scale]), np.array([[scale]]))[0]
        return float(2 * (self._max_log_likelihood - found.item()))

    def confidence_region(self) -> Tails:
        """The boundary of the 95% likelihood region, as a few thousand tails."""
        drop = _IRREGULAR_HALF_CHI_SQUARED if self.irregular else _HALF_CHI_SQUARED
        floor = self._max_log_likelihood - drop
        steps, count = np.geomspace(1e-3, 2 * _LARGEST_LOG_RATIO, 28), self.count
        ends = []
        for side in (-steps, steps):
            tried = np.clip(self._best_log_ratio + side, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
            last = np.flatnonzero(self._profile(tried) >= floor).max(initial=-1)
            ends.append(tried[min(last + 1, len(tried) - 1)])
        theta = self._theta(np.append(np.linspace(ends[0], ends[1], 100), self._best_log_ratio))
        factors = np.exp(np.linspace(-2.8, 2.8, 41) / np.sqrt(count))
        scale = self._best_scale(theta)[:, None] * factors
        log_likelihood, rate = self._evaluate(theta, scale)
        inside = (log_likelihood >= floor) & self._allowed(theta[:, None] * scale)
        # On the boundary, the rate uses up the log-likelihood that is left above the floor. At r
        # times its best value it changes that by count * (log r - r + 1). This series solves for r.
        left = log_likelihood[inside] - floor
        root = np.sqrt(2 * self._rate_dispersion * left / count) * [[-1], [1]]
        rates = rate[inside] * np.exp(root - root**2 / 6 + root**3 / 36)
        thetas = np.broadcast_to(theta[:, None], scale.shape)[inside]
        return self._tails(rates.ravel(), np.tile(thetas, 2), np.tile(scale[inside], 2))

    def _tails(self, rate: Floats | float, theta: Floats | float, scale: Floats | float) -> Tails:
        return Tails(self.origin, rate, theta * scale, scale, of_maxima=self.size is None)

    @cached_property
    def _best_log_ratio(self) -> float:
        """The log-ratio that maximises the profile likelihood, on ever finer grids.

        The profile is -inf where the shape is not allowed, so a local search would need a good
        start.
        """
        grid = np.linspace(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO, 51)
        for _ in range(7):
            best = grid[np.argmax(self._profile(grid))]
            grid = best + (grid[1] - grid[0]) * np.linspace(-1, 1, 11)
        return float(best)

    @cached_property
    def _max_log_likelihood(self) -> float:
        return float(self._profile(np.array([self._best_log_ratio]))[0])

    def _theta(self, log_ratio: Floats) -> Floats:
        """Theta, from the log-ratio of the local scales at the two ends of the data.

        The local scale is scale + shape (y - origin). Every real log-ratio keeps it positive on all
        the data, so the search needs no constraint.
        """
        lowest, highest = (end - self.origin for end in self._range)
        return np.asarray(np.expm1(log_ratio) / (highest - np.exp(log_ratio) * lowest))

    def _allowed(self, shape: Floats) -> Mask:
        return np.asarray((shape < _HEAVIEST_SHAPE) & ((shape > -1) | self.irregular))

    def _profile(self, log_ratio: Floats) -> Floats:
        theta = self._theta(log_ratio)
        scale = self._best_scale(theta)
        log_likelihood = self._evaluate(theta, scale[:, None])[0][:, 0]
        return np.where(self._allowed(theta * scale), log_likelihood, -np.inf)

    def _best_scale(self, theta: Floats) -> Floats:
        if len(theta) > 1 and len(theta) * len(self.values) > MOST_CELLS:
            return np.concatenate([self._best_scale(half) for half in np.array_split(theta, 2)])
        z = to_exponential(self.values - self.origin, theta[:, None])
        if self.size:
            return np.asarray(z.mean(axis=1))
        z = z - z[:, :1]
        scale = z.std(axis=1) * np.sqrt(6) / np.pi
        for _ in range(10):  # Newton's method on the Gumbel law's equation for its scale
            weights = np.exp(-z / scale[:, None])
            mean = np.average(z, axis=1, weights=weights)
            variance = np.average((z - mean[:, None]) ** 2, axis=1, weights=weights)
            step = (scale - z.mean(axis=1) + mean) / (1 + variance / scale**2)
            scale = np.maximum(scale - step, scale / 4)
        return np.asarray(scale)

    def _evaluate(self, theta: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood and the best rate, for thetas of shape (m,) and scales of (m, j)."""
        count = len(self.values)
        if len(theta) > 1 and count * (len(theta) if self.size else scale.size) > MOST_CELLS:
            halves = map(self._evaluate, np.array_split(theta, 2), np.array_split(scale, 2))
            log_likelihood, rate = map(np.concatenate, zip(*halves, strict=True))
            return log_likelihood, rate
        z = to_exponential(self.values - self.origin, theta[:, None])
        total = z.sum(axis=1, keepdims=True)
        jacobian_terms = total
        if self.irregular:
            # As in a product of spacings, the largest value uses the Jacobian of the next largest.
            next_largest = np.searchsorted(self.values, self.values[-1]) - 1
            jacobian_terms = np.minimum(z, z[:, [next_largest]]).sum(axis=1, keepdims=True)
        log_likelihood = -count * np.log(scale) - total / scale - theta[:, None] * jacobian_terms
        if self.size:
            return log_likelihood, np.full(scale.shape, count / self.size)
        terms = np.exp((z[:, :1] - z)[:, None, :] / scale[:, :, None])
        log_rate = z[:, :1] / scale - np.log(terms.mean(axis=2))
        return log_likelihood + count * log_rate, np.exp(log_rate)


def regular_if_possible(regular: Likelihood) -> Likelihood:
    """This likelihood, or its irregular form if its best shape is below -1/2."""
    return regular if regular.best.shape >= IRREGULAR_BELOW else replace(regular, irregular=True)
