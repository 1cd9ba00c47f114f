"""Maximum likelihood for both laws, and all the tails that the likelihood does not reject.

Given the ratio of shape to scale, `straighten` turns excesses into exponential values and maxima
into Gumbel ones. So the search has one dimension, and needs no start. The range of any quantity
over the tails that are not rejected is its profile-likelihood interval.

Written here because SciPy's fits have no intervals, OpenTURNS' take one optimisation for each
point of each profile, and neither has a maximum when the shape is below -1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Mask
from uq.extremes.tails import Tails, straighten

IRREGULAR_BELOW = -0.5
"""Below this shape the endpoint is learnt from the few largest values (Smith, 1985)."""

# Half the 95% points of chi-squared. An irregular endpoint counts as two degrees of freedom.
_DROP, _IRREGULAR_DROP = 1.9207, 2.9957
_HEAVIEST_SHAPE = 6.0  # the likelihood of maxima rises again, without bound, far above this
_WIDEST_STRETCH = 25.0
_MOST_CELLS = 2**20


@dataclass(frozen=True)
class Likelihood:
    values: Floats
    """Sorted: the values above the threshold, or the maxima."""
    origin: float
    """The threshold. For maxima, any value strictly inside their range."""
    size: int | None
    """How many values the peaks were picked from, or None for maxima."""
    irregular: bool = False
    """If so, the density cannot grow without bound as the endpoint nears the largest value."""

    @cached_property
    def best(self) -> Tails:
        bend = self._bend(np.array([self._stretch]))
        scale = self._best_scale(bend)
        rate = self._evaluate(bend, scale[:, None])[1]
        return self._tails(rate.item(), bend.item(), scale.item())

    def deviance(self, other: Tails) -> float:
        """Twice the log-likelihood lost by the excesses under a tail from this origin or below."""
        scale = other.scale + other.shape * (self.origin - other.origin)
        if scale <= 0 or scale + other.shape * (self.values[-1] - self.origin) <= 0:
            return np.inf
        found = self._evaluate(np.array([other.shape / scale]), np.array([[scale]]))[0]
        return float(2 * (self._height - found.item()))

    def plausible(self) -> Tails:
        """The surface of the 95% likelihood region, as a few thousand tails."""
        floor = self._height - (_IRREGULAR_DROP if self.irregular else _DROP)
        steps, count = np.geomspace(1e-3, 2 * _WIDEST_STRETCH, 28), len(self.values)
        ends = []
        for side in (-steps, steps):
            tried = np.clip(self._stretch + side, -_WIDEST_STRETCH, _WIDEST_STRETCH)
            last = np.flatnonzero(self._profile(tried) >= floor).max(initial=-1)
            ends.append(tried[min(last + 1, len(tried) - 1)])
        bend = self._bend(np.append(np.linspace(ends[0], ends[1], 100), self._stretch))
        factors = np.exp(np.linspace(-2.8, 2.8, 41) / np.sqrt(count))
        scale = self._best_scale(bend)[:, None] * factors
        height, rate = self._evaluate(bend, scale)
        inside = (height >= floor) & self._allowed(bend[:, None] * scale)
        # What the other two leave of the drop goes to the rate, whose log-likelihood is
        # count * (log r - r + 1) at r times its best value. This series inverts that.
        binomial = 1 - count / self.size if self.size else 1
        root = np.sqrt(2 * binomial * (height[inside] - floor) / count) * [[-1], [1]]
        rates = rate[inside] * np.exp(root - root**2 / 6 + root**3 / 36)
        bends = np.broadcast_to(bend[:, None], scale.shape)[inside]
        return self._tails(rates.ravel(), np.tile(bends, 2), np.tile(scale[inside], 2))

    def _tails(self, rate: Floats | float, bend: Floats | float, scale: Floats | float) -> Tails:
        return Tails(self.origin, rate, bend * scale, scale, of_maxima=self.size is None)

    @cached_property
    def _stretch(self) -> float:
        """The best log-ratio of the local scales at the two ends of the data."""
        grid = np.linspace(-_WIDEST_STRETCH, _WIDEST_STRETCH, 51)
        for _ in range(7):
            best = grid[np.argmax(self._profile(grid))]
            grid = best + (grid[1] - grid[0]) * np.linspace(-1, 1, 11)
        return float(best)

    @cached_property
    def _height(self) -> float:
        return float(self._profile(np.array([self._stretch]))[0])

    def _bend(self, stretch: Floats) -> Floats:
        lowest = 0 if self.size else self.values[0] - self.origin
        highest = self.values[-1] - self.origin
        return np.asarray(np.expm1(stretch) / (highest - np.exp(stretch) * lowest))

    def _allowed(self, shape: Floats) -> Mask:
        return np.asarray((shape < _HEAVIEST_SHAPE) & ((shape > -1) | self.irregular))

    def _profile(self, stretch: Floats) -> Floats:
        bend = self._bend(stretch)
        scale = self._best_scale(bend)
        height = self._evaluate(bend, scale[:, None])[0][:, 0]
        return np.where(self._allowed(bend * scale), height, -np.inf)

    def _best_scale(self, bend: Floats) -> Floats:
        if len(bend) > 1 and len(bend) * len(self.values) > _MOST_CELLS:
            return np.concatenate([self._best_scale(half) for half in np.array_split(bend, 2)])
        z = straighten(self.values - self.origin, bend[:, None])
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

    def _evaluate(self, bend: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood and the best rate, with one row of scales for each bend."""
        count = len(self.values)
        if len(bend) > 1 and count * (len(bend) if self.size else scale.size) > _MOST_CELLS:
            halves = map(self._evaluate, np.array_split(bend, 2), np.array_split(scale, 2))
            height, rate = map(np.concatenate, zip(*halves, strict=True))
            return height, rate
        z = straighten(self.values - self.origin, bend[:, None])
        total = z.sum(axis=1, keepdims=True)
        slopes = total
        if self.irregular:
            # The largest value takes the slope of the map at the next, as it would in a spacing.
            next_largest = np.searchsorted(self.values, self.values[-1]) - 1
            slopes = np.minimum(z, z[:, [next_largest]]).sum(axis=1, keepdims=True)
        height = -count * np.log(scale) - total / scale - bend[:, None] * slopes
        if self.size:
            return height, np.full(scale.shape, count / self.size)
        terms = np.exp((z[:, :1] - z)[:, None, :] / scale[:, :, None])
        log_rate = z[:, :1] / scale - np.log(terms.mean(axis=2))
        return height + count * log_rate, np.exp(log_rate)


def likelihood_of(values: Floats, origin: float, size: int | None) -> Likelihood:
    plain = Likelihood(values, origin, size)
    if plain.best.shape >= IRREGULAR_BELOW:
        return plain
    return Likelihood(values, origin, size, irregular=True)
