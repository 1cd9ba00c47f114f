"""What a published method says of the event after a round, and whether its stopping rule holds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.emulation.event.bounds import BoundsEstimator
from uq.emulation.event.estimate import EventEstimate, EventQuestion
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.event.population import Population
from uq.emulation.loop import State
from uq.emulation.settings import Errors, Integration
from uq.emulation.space_filling import Exploration
from uq.emulation.stopping import U_RULES, in_a_row
from uq.emulation.training_set import TrainingSet
from uq.estimation.probability import Estimate
from uq.reliability.surrogate.active import populations
from uq.reliability.surrogate.active.recipe import Recipe, Stop
from uq.reliability.surrogate.active.settings import Learning, Populations


@dataclass(frozen=True)
class Assessment:
    event: EventEstimate
    """The current surrogate, with the location and the rough population of the last draw."""
    population: Population
    """The method's own, as the current surrogate predicts it."""
    cov: float
    """The sampling error for which that was drawn,"""
    drawn_at: int
    """and the number of calls then."""
    predicted_calls: int
    """How many calls in a row have fallen where the surrogate predicted them."""
    passed_checks: int
    """How many of those were checks, which the surrogate's own errors did not choose."""
    history: tuple[Estimate, ...]
    """The estimate at each draw."""
    is_accurate: bool = False
    """Whether the stopping rule holds on a fresh population."""

    @property
    def estimator(self) -> BoundsEstimator:
        limit_state = self.event.limit_state
        unknown = limit_state.domain.failed_calls_are_unknown
        return BoundsEstimator(self.population, limit_state.level, unknown)

    @property
    def redraw_at(self) -> int:
        return math.ceil(Learning.redraw_growth * self.drawn_at)

    def is_tested(self, training: TrainingSet) -> bool:
        """Whether the surrogate has shown that it knows its own error, as few points cannot."""
        return (
            len(training) >= training.dimension + Learning.spare_points
            and self.predicted_calls >= Learning.predicted_calls
            and bool(self.event.limit_state.in_event(training).any())
        )

    def is_checked(self, training: TrainingSet) -> bool:
        """Whether it has also shown that where it was sure."""
        return self.is_tested(training) and self.passed_checks >= Learning.checks


@dataclass(frozen=True)
class Assessor:
    question: EventQuestion
    recipe: Recipe
    target_cov: float
    population_seed: int
    rng: np.random.Generator

    def __call__(
        self, training: TrainingSet, state: State[Assessment] | None, emulator: Emulator
    ) -> Assessment:
        """Predict the last population anew. Draw another if that is stale, or meets the rule."""
        last, rule = state.answer if state else None, self.recipe.stop
        if last and training.batches[-1].purpose in ("learn", "check"):
            last = self._after_calls(last, training, emulator)
            holds = self.rule_holds(rule, last, training)
            if not holds and last.population.probability and len(training) < last.redraw_at:
                return last
            if holds:
                rule = "bounds"  # A fresh population always has some point that fails a U rule.
        cov = last.cov if last else max(Learning.rough_cov, self.final_cov)
        answer = self._draw(training, emulator, last, cov, rule)
        return self.final(training, answer) if self.is_done(answer, training) else answer

    @property
    def final_cov(self) -> float:
        return Learning.sampling_share * self.target_cov

    def final(self, training: TrainingSet, answer: Assessment) -> Assessment:
        """The assessment on a population that is large enough for the target."""
        if answer.cov == self.final_cov and answer.drawn_at == len(training):
            return answer
        emulator = answer.event.limit_state.emulator
        return self._draw(training, emulator, answer, self.final_cov, self.recipe.stop)

    def is_done(self, answer: Assessment, training: TrainingSet) -> bool:
        is_sure = answer.is_accurate and answer.is_checked(training)
        return is_sure and self.has_explored(answer, training)

    def has_explored(self, answer: Assessment, training: TrainingSet) -> bool:
        """Whether far points have been called at about the event's distance, or need not be."""
        beta = min(answer.event.location.beta, Integration.farthest_event)
        return not self.recipe.explore or beta <= 1 or max(beta, 2) <= explored_to(training) + 1

    def rule_holds(self, rule: Stop, answer: Assessment, training: TrainingSet) -> bool:
        is_seen = answer.event.limit_state.in_event(training).any()
        if not (is_seen and answer.population.probability):
            return False
        if rule != "bounds":
            return U_RULES[rule](u_values(answer.population, training))
        error = answer.estimator.surrogate_cov(answer.event.limit_state.level)
        return error <= self.target_cov * math.sqrt(1 - Learning.sampling_share**2)

    def _after_calls(
        self, last: Assessment, training: TrainingSet, emulator: Emulator
    ) -> Assessment:
        before, u = last.event.limit_state, training.batches[-1].u
        prediction, level, count = before.predict(u), before.level, last.predicted_calls
        true, estimator = before.domain.margin(training.y[:, -len(u) :]), last.estimator
        harmless = estimator.probability(level) * (1 + 2 * self.target_cov)
        for value, margin, error in zip(
            true, prediction.margin, prediction.errors(level), strict=True
        ):
            # A miss counts if the standard error did not allow for it, and it would move P.
            miss = abs(value - margin) if np.isfinite([value, margin]).all() else 0.0
            counts = (
                miss > Errors.credible * error and estimator.probability(level + miss) > harmless
            )
            count = in_a_row(count, not counts)
        new_checks = len(u) if training.batches[-1].purpose == "check" else 0
        # A miss voids the checks before it.
        earlier_checks = last.passed_checks if count >= len(u) else 0
        limit_state = LimitStateSurrogate(emulator, before.domain, level)
        return replace(
            last,
            event=last.event._replace(limit_state=limit_state),
            population=last.population.predicted_by(limit_state),
            predicted_calls=count,
            passed_checks=min(earlier_checks + new_checks, count),
            is_accurate=False,
        )

    def _draw(
        self,
        training: TrainingSet,
        emulator: Emulator,
        last: Assessment | None,
        cov: float,
        rule: Stop,
    ) -> Assessment:
        event = self.question.estimate(training, emulator, last.event if last else None, self.rng)
        population, tail = self._population(event, cov), self.question.tail
        if tail and population.weight.sum() > tail and np.isfinite(population.quantile(tail)):
            event = event._replace(
                limit_state=event.limit_state.at_level(population.quantile(tail))
            )
            population = population.predicted_by(event.limit_state)
        counts = (last.predicted_calls, last.passed_checks) if last else (0, 0)
        history = last.history if last else ()
        answer = Assessment(event, population, cov, len(training), *counts, history)
        estimate = answer.estimator.estimate(event.limit_state.level, len(training))
        is_accurate = self.rule_holds(rule, answer, training)
        return replace(answer, history=(*history, estimate), is_accurate=is_accurate)

    def _population(self, event: EventEstimate, cov: float) -> Population:
        recipe, dimension = self.recipe, event.population.u.shape[1]
        rng = np.random.default_rng(self.population_seed) if recipe.keeps_population else self.rng
        most = min(Populations.predictions_by_cov / cov, Populations.most_predictions)
        most = int(most / max(1, dimension / 10))
        # Monte Carlo needs 1 / cov^2 points in the event, and would have this many.
        hits = event.population.probability * most
        sampler = (recipe.rare_population if hits * cov**2 < 1 else None) or recipe.population
        needed = Populations.fewest_hits if sampler is populations.plain else 1e-30
        source = sampler(event, self.rng)
        return populations.gather(source, event, cov, most if hits >= needed else 0, rng)


def explored_to(training: TrainingSet) -> float:
    """The distance of the latest exploration."""
    return next((batch.beta for batch in reversed(training.batches_of(Exploration))), 0.0)


def u_values(population: Population, training: TrainingSet) -> Floats:
    """The U function, which is infinite at a point that has been called."""
    is_called = np.isin(population.u[:, 0], training.u[:, 0])
    return np.where(is_called, np.inf, population.prediction.u_value)
