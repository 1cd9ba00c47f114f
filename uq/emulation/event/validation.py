"""Drawing the validation calls that correct a limit-state surrogate.

The surrogate is fixed first. Each call is then picked from a fresh population with a known
inclusion probability, and weighted by its inverse (Horvitz and Thompson). So a weighted sum over
a given number of calls is unbiased, wherever they are concentrated. A method that stops by
what they show gives up a little of that. `corrected.py` has the estimate and its interval.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.corrected import CorrectedEstimator, ValidationCalls
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.event.population import Population
from uq.emulation.settings import Validating
from uq.emulation.training_set import Batch, Simulate, TrainingSet
from uq.estimation.samples import row_limit
from uq.sampling.densities import Density, log_weights
from uq.sampling.weights import resample

_BLOCK = 20_000  # Points that are predicted at once.


class Picked(NamedTuple):
    """Validation calls that are yet to be made."""

    u: Floats
    weight: Floats
    population: Population
    """They were picked from it."""
    unseen_weight: float


@dataclass(frozen=True)
class Validation:
    """A fixed surrogate, with the validation calls so far and the points of its own integral."""

    limit_state: LimitStateSurrogate
    density: Density
    """The proposal. It must cover the predicted event, and should cover the true one."""
    training: TrainingSet
    """All calls. The validation calls are added to it, but the surrogate is not refitted."""
    batches: tuple[ValidationCalls, ...] = ()
    integral: tuple[tuple[Floats, Floats], ...] = ()
    """Blocks of predicted margins, with their importance weights."""
    unseen_weights: float = 0.0
    """The sum over the calls of `CorrectedEstimator.unseen_weight`."""

    @property
    def count(self) -> int:
        return sum(len(batch.true) for batch in self.batches)

    @property
    def largest_batch(self) -> int:
        return row_limit(self.training.dimension) // Validating.population_per_call

    @cached_property
    def estimator(self) -> CorrectedEstimator:
        margin, weight = map(np.concatenate, zip(*self.integral, strict=True))
        order = np.argsort(margin)
        # Self-normalised weights make a likely event exact, but would add noise to a rare one.
        is_likely = weight @ (margin <= self.limit_state.level) > len(weight) / 2
        return CorrectedEstimator(
            margin[order],
            weight[order] / (weight.sum() if is_likely else len(weight)),
            ValidationCalls(*map(np.concatenate, zip(*self.batches, strict=True))),
            self.unseen_weights / self.count,
            self.limit_state.domain.failed_calls_are_unknown,
        )

    def with_calls(self, size: int, simulate: Simulate, rng: np.random.Generator) -> Self:
        """Make `size` more validation calls."""
        picked = self.pick(size, rng)
        return self.with_outcomes(picked, simulate(picked.u))

    def pick(self, size: int, rng: np.random.Generator) -> Picked:
        population = self._population(size, rng)
        inclusion, score = _inclusion(population, size), population.prediction.score
        # Systematic sampling in the order of the scores spreads the calls evenly over them.
        order = np.argsort(score, kind="stable")
        rows = order[resample(inclusion[order], size, rng)]
        weights = size * population.weight / inclusion
        negatives = population.misclassified * (score > 0)
        unseen = float(weights @ negatives / negatives.sum()) if negatives.any() else 0.0
        # However heavy a call there would be, it cannot stand for much more than is in doubt.
        unseen = min(unseen, Validating.most_unseen * size * float(negatives.sum()))
        return Picked(population.u[rows], weights[rows], population, unseen)

    def with_outcomes(self, picked: Picked, y: Floats) -> Self:
        """The calls may have been picked for an earlier surrogate, if this one never saw them."""
        u, weight, population, unseen = picked
        training = self.training.extended([Batch(u, "check")], lambda _: y)
        true = self.limit_state.domain.margin(training.y[:, -len(u) :])
        block = population.prediction.margin, population.weight * population.families
        return replace(
            self,
            training=training,
            batches=(*self.batches, ValidationCalls(true, self.limit_state.margin(u), weight)),
            integral=(*self.integral, block),
            unseen_weights=self.unseen_weights + len(u) * unseen,
        )

    def with_integral(self, cov: float, rng: np.random.Generator) -> Self:
        """Add predictions until the surrogate's own probability has this `cov`, if time allows."""
        most = Validating.most_predictions / max(1, self.training.dimension / 15)
        blocks = list(self.integral)
        while (done := sum(len(margin) for margin, _ in blocks)) < most:
            level = self.limit_state.level
            terms = np.concatenate([weight * (margin <= level) for margin, weight in blocks])
            if not terms.any() or (needed := np.var(terms / terms.mean()) / cov**2) <= done:
                break
            for _ in range(math.ceil((min(needed, most) - done) / _BLOCK)):
                u = self.density.draw(_BLOCK, rng)
                ratio = self.limit_state.space.likelihood_ratio(u)
                weight = np.exp(log_weights(self.density, u)) * ratio
                blocks.append((self.limit_state.margin(u), weight))
        return self if len(blocks) == len(self.integral) else replace(self, integral=tuple(blocks))

    def _population(self, size: int, rng: np.random.Generator) -> Population:
        """One with ten effective points in the event for each call, as far as memory allows."""
        points = max(_BLOCK // 2, Validating.population_per_call * size)
        population = Population.drawn(self.limit_state, self.density, points, rng)
        wanted = points * 10 * size * population.cov() ** 2
        if (more := min(wanted, 2 * row_limit(self.training.dimension)) - points) < 1:
            return population
        further = Population.drawn(self.limit_state, self.density, int(more), rng)
        return Population.pooled([population, further])


def _inclusion(population: Population, size: int) -> Floats:
    """The probability of each point to be among `size` calls: a mixture of four densities."""
    weight, prediction = population.weight, population.prediction
    in_event = weight * (prediction.score <= 0)
    densities = (
        np.sqrt(weight * population.misclassified),
        weight * (prediction.u_value < Validating.boundary_errors),
        in_event,
        np.ones(len(weight)),
    )
    capped = sum(
        np.minimum(size * share * density / (density.sum() or 1), Validating.most_inclusion)
        for share, density in zip(Validating.shares, densities, strict=True)
    )
    # A density on few points cannot use its share. The rest goes to the event, and everywhere.
    rest = np.minimum(in_event / (in_event.sum() or 1) + 1 / len(weight), 0.05 / size)
    return np.asarray(capped + (size - np.sum(capped)) * rest / rest.sum())
