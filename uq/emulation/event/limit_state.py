"""The limit-state function g of an event, as an emulator predicts it.

g is called the margin. The event is g <= 0, and for a quantile g <= level.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.emulator import Emulator, fit_emulator
from uq.emulation.settings import Integration
from uq.emulation.space import LearningSpace
from uq.emulation.training_set import TrainingSet
from uq.language import Threshold
from uq.surrogates.prediction import FitSurrogate

_LARGEST_SCORE = 1e6  # Differences of scores stay finite.


class EventDomain(NamedTuple):
    """An event in the space of the outputs: one threshold for each, joined by `and` and `or`."""

    thresholds: Sequence[Threshold]
    combine: Callable[[Floats], Floats]
    """The thresholds' margins, of shape (outputs, n), to the event's: a minimum for `or`."""
    failed_calls_are_unknown: bool = True
    """A failed call always counts as in the event. If true, the interval lets it be safe too."""
    space: LearningSpace = LearningSpace()
    """That of the points at which the outputs are called and predicted."""
    curves: Callable[[Floats], Sequence[Floats | None]] | None = None
    """Of a first passage: called points of standard space to the `curves` of `fit_emulator`."""

    def margins(self, y: Floats) -> Floats:
        """Each threshold's own margin, from outputs of shape (outputs, n)."""
        return np.array([each.margin(row) for each, row in zip(self.thresholds, y, strict=True)])

    def margin(self, y: Floats) -> Floats:
        """The event's margin, which is -inf for a failed call."""
        return np.where(np.isnan(y).all(axis=0), -np.inf, self.combine(self.margins(y)))


class MarginPrediction(NamedTuple):
    """Each field has the shape (points,)."""

    margin: Floats
    """The median. It is -inf where the call is expected to fail."""
    score: Floats
    """The signed U function, (margin - level) / standard error. It is <= 0 in the event."""
    known_score: Floats
    """The same for the event without the failed calls."""

    @property
    def u_value(self) -> Floats:
        """The U function. A point is on the wrong side with the probability Phi(-U)."""
        return np.minimum(np.abs(self.score), np.abs(self.known_score))

    def errors(self, level: float) -> Floats:
        """The standard errors in the margin's units. They are 0 where a call will fail."""
        gaps = np.where(np.isfinite(self.margin), self.margin - level, 0)
        return np.asarray(np.abs(gaps) / np.maximum(np.abs(self.score), 1e-12))


@dataclass(frozen=True)
class LimitStateSurrogate:
    """Asks an emulator about the event `margin <= level`."""

    emulator: Emulator
    domain: EventDomain
    level: float = 0.0

    @property
    def space(self) -> LearningSpace:
        return self.domain.space

    def at_level(self, level: float) -> Self:
        return replace(self, level=level)

    def in_event(self, training: TrainingSet) -> Mask:
        """Which of these true calls were in the event."""
        return self.domain.margin(training.y) <= self.level

    def predict(self, u: Floats) -> MarginPrediction:
        u, medians, scores = self.space.centred(u), [], []
        for output, threshold in zip(self.emulator.outputs, self.domain.thresholds, strict=True):
            median, score = output.predict(u, threshold.value_at(self.level))
            medians.append(threshold.margin(median))
            scores.append(np.clip(threshold.sign * score, -_LARGEST_SCORE, _LARGEST_SCORE))
        margin, score = (self.domain.combine(np.array(each)) for each in (medians, scores))
        if self.emulator.failed_calls is None:
            return MarginPrediction(margin, score, score)
        success = self.emulator.failed_calls.surrogate.predict(u).score
        margin = np.where(success <= 0, -np.inf, margin)
        return MarginPrediction(margin, np.minimum(score, success), np.maximum(score, -success))

    def margin(self, u: Floats) -> Floats:
        """The margin of `predict`, at a fraction of its cost."""
        u = self.space.centred(u)
        y = np.array([output.median(u) for output in self.emulator.outputs])
        margin = self.domain.combine(self.domain.margins(y))
        if classifier := self.emulator.failed_calls:
            return np.where(classifier.surrogate.median(u) <= 0, -np.inf, margin)
        return margin


def fit_near_event(
    training: TrainingSet,
    fit: FitSurrogate,
    domain: EventDomain,
    level: float,
    beta: float,
    previous: Emulator | None,
) -> Emulator:
    """An emulator that is focused on `margin <= level`, an event at about the distance `beta`."""
    u, foci = domain.space.centred(training.u), [each.moved(level) for each in domain.thresholds]
    remoteness = remoteness_from_event(training, domain, level, beta)
    curves = domain.curves(domain.space.to_standard(training.u)) if domain.curves else ()
    return fit_emulator(
        training, fit, foci, previous, coordinates=u, remoteness=remoteness, curves=curves
    )


def remoteness_from_event(
    training: TrainingSet, domain: EventDomain, level: float, beta: float
) -> Floats:
    """The likely points of an event lie within the radius sqrt(dimension + beta^2).

    Safe calls beyond it may be followed less closely. Those in the event may each be the only sign
    of a region, so they count in full.
    """
    beta = min(max(beta, 2), Integration.farthest_event)
    radius = math.sqrt(training.dimension + beta**2) + 0.5
    u = training.categories.blanked(domain.space.centred(training.u))
    remoteness: Floats = np.maximum(np.linalg.norm(u, axis=1) / radius - 1, 0) ** 2
    remoteness[domain.margin(training.y) <= level] = 0
    return remoteness
