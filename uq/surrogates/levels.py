"""An output that takes only a few values."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.forecast import Forecast, Surrogate

_UNSEEN_LEVELS = 12  # beyond each end


def are_levels(values: Floats, counts: Ints) -> bool:
    """Whether outputs with these sorted values keep to a few, and do not just have a plateau."""
    if len(values) <= 2:
        return True
    steps = np.diff(values) / np.diff(values).min()
    evenly = steps.max() < 100 and np.allclose(steps, steps.round(), atol=1e-6, rtol=0)
    repeat = len(values) - 1 <= 0.7 * (counts.sum() - counts.max())
    return bool(len(values) <= counts.sum() / 3 and (evenly or repeat))


@dataclass(frozen=True)
class Levels:
    values: Floats

    @classmethod
    def extending(cls, seen: Floats) -> Self:
        """Those seen, and more at their usual spacing on both sides."""
        steps = np.median(np.diff(seen)) * np.arange(1, _UNSEEN_LEVELS + 1)
        values = np.concatenate([seen[0] - steps[::-1], seen, seen[-1] + steps])
        # Rounding must not move an unseen level across 0.
        values[(np.abs(values) < 1e-9 * steps[0]) & ~np.isin(values, seen)] = 0
        return cls(values)

    def border(self, level: float) -> float:
        """Halfway between the values on either side of `level`."""
        above = int(self.values.searchsorted(level, "right"))
        return (
            float(self.values[above - 1 : above + 1].mean())
            if 0 < above < len(self.values)
            else level
        )

    def nearest(self, y: Floats) -> Floats:
        return self.values[((self.values[:-1] + self.values[1:]) / 2).searchsorted(y)]


@dataclass(frozen=True)
class Rounded:
    """`inner` forecasts the output less `shift`, as if it could take any value."""

    inner: Surrogate
    levels: Levels
    shift: float

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        median, score = self.inner.forecast(u, self.levels.border(level) - self.shift)
        return Forecast(self.levels.nearest(median + self.shift), score)

    def median(self, u: Floats) -> Floats:
        return self.levels.nearest(self.inner.median(u) + self.shift)


@dataclass(frozen=True)
class TwoValued:
    """`low` where the classifier is at most 0, and `high` elsewhere."""

    classifier: Surrogate
    low: float
    high: float

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        score = self.classifier.forecast(u).score
        median = np.where(score <= 0, self.low, self.high)
        if not self.low <= level < self.high:
            score = np.full(len(u), 30.0 if level < self.low else -30.0)
        return Forecast(median, score)

    def median(self, u: Floats) -> Floats:
        return np.where(self.classifier.median(u) <= 0, self.low, self.high)
