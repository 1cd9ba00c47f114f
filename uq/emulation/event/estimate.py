"""Finding a surrogate's event, and its probability, by importance sampling on the surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.emulation.event.design_points import find_design_points
from uq.emulation.event.instants import half_spaces
from uq.emulation.event.limit_state import EventDomain, LimitStateSurrogate, fit_near_event
from uq.emulation.event.population import Population
from uq.emulation.settings import DesignPoints, Errors, Integration
from uq.emulation.training_set import TrainingSet
from uq.sampling.densities import (
    Density,
    Gaussian,
    Mixture,
    defensive,
    enclosing,
    squared_norms,
    standard,
)
from uq.sampling.half_spaces import SoftUnion
from uq.sampling.importance.adaptation import Round, adapt, log_of
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import effective_size
from uq.surrogates.prediction import FitSurrogate


@dataclass(frozen=True)
class EventLocation:
    """Where a surrogate's event lies. The search on the next surrogate starts from it."""

    design_points: Floats
    """Of shape (count, dimension), the nearest first."""
    fitted: Mixture[Gaussian] | None = None
    """The cross-entropy fit to the event."""
    beta: float = 2.0
    """The reliability index -Phi^-1(P) of the last surrogate that had an event."""
    union: SoftUnion | None = None
    """For a first passage whose curve is learned: a half-space for each instant."""

    @cached_property
    def density(self) -> Mixture[Density]:
        """A proposal on the event: the fit, the design points, and the inputs' own law."""
        groups: list[tuple[Mixture[Density], float]] = [
            (Mixture([standard(self.design_points.shape[1])], [1]), Integration.plain_share)
        ]
        if self.union:
            groups.append((Mixture([self.union], [1]), Integration.half_space_share))
        if self.fitted:
            groups.append((defensive(self.fitted, Integration.wide_share), Integration.fit_share))
            groups.append((Mixture([enclosing(self.fitted)], [1]), Integration.enclosing_share))
        if len(self.design_points):
            squares = squared_norms(self.design_points)
            around = [Gaussian.round(point) for point in self.design_points]
            # The cube root of each one's density gives the lesser regions some points too.
            shares = np.exp((squares.min() - squares) / 6)
            groups.append((Mixture(around, shares), Integration.design_point_share))
        parts = [part for group, _ in groups for part in group.parts]
        return Mixture(parts, np.concatenate([share * group.shares for group, share in groups]))


class EventEstimate(NamedTuple):
    """What an emulator says of an event."""

    limit_state: LimitStateSurrogate
    location: EventLocation
    population: Population
    """Its `probability` is the estimate."""


class EventQuestion(NamedTuple):
    """The two steps of a learning round for an event. Each builds on the `last` round's answer."""

    domain: EventDomain
    tail: float | None
    """For a quantile: the level of the margin then moves until it has this probability below it."""

    def fit(
        self, training: TrainingSet, surrogate: FitSurrogate, last: EventEstimate | None
    ) -> Emulator:
        level, location = self.start(training, last)
        previous = last.limit_state.emulator if last else None
        return fit_near_event(training, surrogate, self.domain, level, location.beta, previous)

    def estimate(
        self,
        training: TrainingSet,
        emulator: Emulator,
        last: EventEstimate | None,
        rng: np.random.Generator,
    ) -> EventEstimate:
        level, location = self.start(training, last)
        limit_state = LimitStateSurrogate(emulator, self.domain, level)
        for _ in range(Integration.most_rounds):
            location, population = _locate(limit_state, location, training.u, rng)
            if self.tail is None:
                break
            # A quantile beyond the population is approached in steps, each to its 10th margin.
            level, before = population.quantile(self.tail, least_rank=10), limit_state.level
            if np.isfinite(level):
                limit_state = limit_state.at_level(level)
                population = population.predicted_by(limit_state)
            is_reached = population.probability < 2 * self.tail
            is_precise = population.cov() < Integration.quantile_cov
            if limit_state.level == before or (is_reached and is_precise):
                break
        if population.probability:
            location = replace(location, beta=-float(ndtri(min(population.probability, 0.5))))
        return EventEstimate(limit_state, location, population)

    def start(
        self, training: TrainingSet, last: EventEstimate | None
    ) -> tuple[float, EventLocation]:
        """What a round begins with. A quantile's first level is the lowest margin that was seen."""
        if last:
            return last.limit_state.level, last.location
        margin = self.domain.margin(training.y)
        finite = margin[np.isfinite(margin)]
        level = float(finite.min()) if self.tail and len(finite) else 0.0
        return level, EventLocation(np.empty((0, training.dimension)))


def _locate(
    limit_state: LimitStateSurrogate, start: EventLocation, called: Floats, rng: np.random.Generator
) -> tuple[EventLocation, Population]:
    """Find the design points, and then adapt the proposal by cross-entropy."""
    dimension, populations = called.shape[1], []
    if dimension <= DesignPoints.most_inputs:
        found = find_design_points(limit_state, start.design_points, called, start.beta, rng)
        start = replace(start, design_points=found)
    start = replace(start, union=half_spaces(limit_state, dimension, rng))
    size = Integration.points + Integration.points_per_input * min(dimension, 200)

    def draw(location: EventLocation, rounds: Sequence[Round]) -> Round | None:
        populations.append(Population.drawn(limit_state, location.density, size, rng))
        return _weighted(populations[-1], rounds)

    def family(u: Floats, weights: Floats, rng: np.random.Generator) -> EventLocation:
        return replace(start, fitted=fit_mixture(u, weights, rng))

    return adapt(start, draw, family, Integration.most_rounds, rng), populations[-1]


def _weighted(population: Population, rounds: Sequence[Round]) -> Round | None:
    """The target is the lowest scores, until the event is in sight.

    Then it is the predicted event, together with what may yet turn out to be in it.
    """
    score, weight = population.prediction.score, population.weight
    elite = float(np.quantile(score, Integration.elite_share, method="lower"))
    if elite > 1:
        if any(score.min() >= each.level for each in rounds):  # The scores have stopped falling.
            return None
        chosen = score < elite if (score < elite).sum() > 10 else score <= elite
        return Round(population.u, log_of(weight * chosen), level=float(score.min()))
    inside, near = weight * (score <= 0), weight * ndtr(-score) * (score < Errors.credible)
    target = inside / (inside.sum() or 1) + 0.5 * near / (near.sum() or 1)
    size, before = effective_size(target), 0.0
    if rounds and np.isnan(rounds[-1].level):
        before = effective_size(np.exp(rounds[-1].log_weight))
    is_good = size > Integration.good_effective_share * len(score)
    has_stalled = Integration.fewest_effective < size < Integration.least_growth * before
    return Round(population.u, log_of(target), is_good or has_stalled or not size)
