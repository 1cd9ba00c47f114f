"""An output that takes only a few values."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.classifiers.bayesian import Classifier
from uq.surrogates.prediction import CERTAIN, Prediction, Surrogate
from uq.surrogates.settings import FewValues


def are_levels(values: Floats, counts: Ints) -> bool:
    """Whether outputs with these sorted values keep to a few, and do not just have a plateau."""
    if len(values) <= 2:
        return True
    steps = np.diff(values) / np.diff(values).min()
    evenly = steps.max() < 100 and np.allclose(steps, steps.round(), atol=1e-6, rtol=0)
    repeat = len(values) - 1 <= FewValues.distinct_share * (counts.sum() - counts.max())
    return bool(len(values) <= counts.sum() / FewValues.points_per_level and (evenly or repeat))


def plateau_of(y: Floats) -> float | None:
    """The value that many of the outputs share, if there is one."""
    values, counts = np.unique(y, return_counts=True)
    is_flat = counts.max(initial=0) >= max(3, FewValues.plateau_share * len(y))
    return float(values[counts.argmax()]) if is_flat else None


@dataclass(frozen=True)
class Levels:
    """The sorted values that an output can take."""

    values: Floats

    @classmethod
    def extending(cls, seen: Floats) -> Self:
        """The levels that were seen, and more at their usual spacing on both sides."""
        steps = np.median(np.diff(seen)) * np.arange(1, FewValues.unseen_levels + 1)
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
    """The nearest level to a latent value. `inner` predicts that value less `shift`."""

    inner: Surrogate
    levels: Levels
    shift: float

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        median, score = self.inner.predict(u, self.levels.border(level) - self.shift)
        return Prediction(self.levels.nearest(median + self.shift), score)

    def median(self, u: Floats) -> Floats:
        return self.levels.nearest(self.inner.median(u) + self.shift)


@dataclass(frozen=True)
class TwoValued:
    """`low` where the classifier is at most 0, and `high` elsewhere."""

    classifier: Classifier
    low: float
    high: float

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        score = self.classifier.surrogate.predict(u).score
        median = np.where(score <= 0, self.low, self.high)
        if not self.low <= level < self.high:
            score = np.full(len(u), CERTAIN if level < self.low else -CERTAIN)
        return Prediction(median, score)

    def median(self, u: Floats) -> Floats:
        return np.where(self.classifier.surrogate.median(u) <= 0, self.low, self.high)
