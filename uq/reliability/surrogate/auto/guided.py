"""Importance sampling that networks guide, for an event with too many modes to learn exactly.

An ensemble of networks first learns from calls that descend its own slopes, and from scattered
ones. Each later round predicts, calls, and then learns:

1. Subset simulation on the networks gives a weighted population of all space, and each of its
   points a chance s of being in the event.
2. The calls are picked from it with known inclusion probabilities, mostly in proportion to
   weight * sqrt(s), which has the least variance (Choe, Byon and Chen, 2015). So the sum of
   weight / inclusion over the calls in the event is unbiased, whatever the networks have missed.
3. A few more scattered calls show how much of the event the networks do not know yet.
4. The networks learn from all those calls too.

The estimate is a mean over these rounds. The later ones count more, as the networks improve, but
by a rule that is fixed beforehand: weights from their own scatter would favour the low ones.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.emulation.event.design_points import linearised
from uq.emulation.event.limit_state import EventDomain, LimitStateSurrogate, fit_near_event
from uq.emulation.event.population import NEGLIGIBLE, Population
from uq.emulation.event.subset import subset_population
from uq.emulation.loop import State, Strategy, learn, update
from uq.emulation.training_set import Batch, Simulate, TrainingSet
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, TailRun, threshold_of
from uq.estimation.samples import row_limit
from uq.reliability.surrogate.auto.settings import Guided, Widening
from uq.reliability.surrogate.auto.widening import Widened, with_bounds, with_further_error
from uq.sampling.weights import (
    WeightedSample,
    effective_size,
    resample,
    weight_doubts,
    weight_table,
)
from uq.surrogates.ensemble import fit_ensemble


@dataclass(frozen=True)
class Draw(Batch):
    """Calls that enter the estimate."""

    weight: Floats
    """The sum of these over the calls in a region estimates its probability."""
    credit: float
    """The round's weight in the mean, up to a constant."""
    population_cov: float
    """The error of the population from which they were picked, which they all share."""


@dataclass(frozen=True)
class Scatter(Batch):
    """Calls from a widened normal law. They reach all modes, whether or not those are known."""

    score: Floats
    """As predicted before they were learned."""


class Guidance(NamedTuple):
    limit_state: LimitStateSurrogate
    run: TailRun | None = None
    """The result so far. It is None until the first `Draw`."""


def sample_guided(
    training: TrainingSet,
    start: LimitStateSurrogate,
    goal: Goal,
    simulate: Simulate,
    rng: np.random.Generator,
) -> tuple[TailRun, TrainingSet]:
    """Go on from these calls. Of `start`, only the event and its level are used."""
    surrogate, room = partial(fit_ensemble, rng), goal.max_calls - len(training)
    enough = Guided.learned_per_input * training.dimension
    first_draw = min(int(Guided.learning_share * goal.max_calls), enough, len(training) + room // 2)

    def fit(training: TrainingSet, last: State[Guidance] | None) -> Emulator:
        if last and len(training) == goal.max_calls:
            return last.emulator  # It would guide nothing.
        level = (last.answer.limit_state if last else start).level
        previous = last.emulator if last else None
        domain = start.domain._replace(curves=None)
        return fit_near_event(training, surrogate, domain, level, 0, previous)

    def assess(training: TrainingSet, last: State[Guidance] | None, emulator: Emulator) -> Guidance:
        limit_state = replace(last.answer.limit_state if last else start, emulator=emulator)
        if last is None or not training.batches_of(Draw):
            return Guidance(limit_state)
        run = _pooled(training, limit_state, goal, last.answer.run)
        level = threshold_of(run.estimator, goal)
        return Guidance(limit_state.at_level(level) if math.isfinite(level) else limit_state, run)

    acquisitions = [partial(_descend, first_draw, rng), partial(_draw, goal, rng)]
    strategy = Strategy(simulate, fit, assess, acquisitions)
    state = learn(strategy, update(strategy, training), goal.max_calls)
    assert state.answer.run
    return state.answer.run, state.training


def _descend(
    first_draw: int, rng: np.random.Generator, state: State[Guidance], room: int
) -> list[Batch]:
    """Random points, each moved down its own slope for a random part of the way to the event.

    They only reach the modes that are known. Alone, they would leave the others unlearned for good,
    so scattered points go with them.
    """
    training, limit_state = state.training, state.answer.limit_state
    if (missing := first_draw - len(training)) < Guided.smallest_batch:
        return []
    size = _batch_size(training, missing)
    scatter = _scatter(state, round(Guided.scattered_first * size), rng)
    u = rng.standard_normal((size - len(scatter.u), training.dimension))
    normals, distances = linearised(limit_state, u)
    lengths = np.clip(distances, *Guided.distances) * rng.uniform(*Guided.descent_shares, len(u))
    halfway = u + lengths[:, None] / 2 * normals
    moved = halfway + lengths[:, None] / 2 * linearised(limit_state, halfway)[0]
    return [Batch(moved, "learn"), scatter]


def _scatter(state: State[Guidance], size: int, rng: np.random.Generator) -> Scatter:
    """The law is widened until enough of its points are predicted in the event."""
    limit_state, dimension = state.answer.limit_state, state.training.dimension
    trial = rng.standard_normal((Guided.trial_points, dimension))
    for spread in Guided.spreads:
        if ndtr(-limit_state.predict(spread * trial).score).mean() >= Guided.scattered_hits:
            break
    u = spread * rng.standard_normal((size, dimension))
    return Scatter(u, "search", limit_state.predict(u).score)


def _draw(goal: Goal, rng: np.random.Generator, state: State[Guidance], room: int) -> list[Batch]:
    training, (limit_state, run) = state.training, state.answer
    if run and not run.doubts and goal.reached(run.history[-1].cov):
        return []
    size = _batch_size(training, room)
    scatter = _scatter(state, round(Guided.scattered_later * size), rng)
    size -= len(scatter.u)
    particles = max(Guided.fewest_particles, Guided.particles_per_call * size)
    population = subset_population(limit_state, training.dimension, particles, rng)
    # Systematic sampling in the order of the scores spreads the calls evenly over them.
    population = population.take(np.argsort(population.prediction.score, kind="stable"))
    chance = np.maximum(ndtr(-population.prediction.score), NEGLIGIBLE)
    inclusion = size * _shares(population, chance)
    rows = resample(inclusion, size, rng)
    cov = population._replace(weight=population.weight * chance).cov(chance > 0)
    learned = min(len(training) / (Guided.enough_per_input * training.dimension), 1)
    credit = size * learned**Guided.credit_power
    weight = population.weight[rows] / inclusion[rows]
    return [Draw(population.u[rows], "sampling", weight, credit, cov), scatter]


def _batch_size(training: TrainingSet, room: int) -> int:
    size = max(Guided.smallest_batch, round(Guided.batch_share * len(training)))
    size = min(size, row_limit(training.dimension) // Guided.particles_per_call // 4)
    return room if room < 1.5 * size else size  # A small remainder is not left on its own.


def _shares(population: Population, chance: Floats) -> Floats:
    """Of the calls, for each point. The points are sorted by their scores.

    The second density gives each decade of the predicted tail the same number of calls. It does
    not trust `chance`, and so bounds the weights where the networks are wrong.
    """
    weight = population.weight
    densities = weight * np.sqrt(chance), weight / (np.cumsum(weight) + weight @ chance)
    return np.asarray(np.array(Guided.shares) @ [each / each.sum() for each in densities])


def pooled_draws(training: TrainingSet, domain: EventDomain) -> WeightedSample:
    """The calls of all `Draw`s as one sample, in which each round counts by its credit."""
    draws, rows = training.batches_of(Draw), training.rows_for("sampling")
    shares = np.array([draw.credit for draw in draws]) / sum(draw.credit for draw in draws)
    weight = np.concatenate([each * draw.weight for each, draw in zip(shares, draws, strict=True)])
    margin = domain.margin(training.y[:, rows])
    unknown = (margin == -np.inf) & domain.failed_calls_are_unknown
    u = domain.space.to_standard(training.u[rows])
    return WeightedSample(margin, unknown, len(rows) * weight, u)


def _pooled(
    training: TrainingSet, limit_state: LimitStateSurrogate, goal: Goal, last: TailRun | None
) -> TailRun:
    draws, sample = training.batches_of(Draw), pooled_draws(training, limit_state.domain)
    shares = np.array([draw.credit for draw in draws]) / sum(draw.credit for draw in draws)
    shared_cov = math.hypot(*shares * [draw.population_cov for draw in draws])
    missed = _missed_share(training, limit_state, len(draws))
    estimator = Widened(sample, partial(widen_for_few_calls, sample, shared_cov, missed))
    threshold = threshold_of(sample, goal)
    history = [*(last.history if last else ()), estimator.estimate(threshold, len(training))]
    terms = sample.terms(threshold)
    doubts = weight_doubts(terms, "calls")
    if missed > Guided.most_missed:
        doubts.append(
            f"The networks may not know {missed:.0%} of the event's modes. The interval is "
            "widened. Raise max_calls."
        )
    return TailRun(estimator, history, doubts, {"weights": weight_table(terms)})


def _missed_share(training: TrainingSet, limit_state: LimitStateSurrogate, rounds: int) -> float:
    """Of the scattered calls in the event, in the last `rounds`, the share that came as a surprise.

    Half a call is added to each side, so that a few calls do not vouch for too much.
    """
    scores = np.concatenate([each.score for each in training.batches_of(Scatter)[-rounds:]])
    rows = training.rows_for("search")
    hits = scores[limit_state.in_event(training)[rows[len(rows) - len(scores) :]]]
    return float((np.sum(hits > Guided.surprising_score) + 0.5) / (len(hits) + 1))


def widen_for_few_calls(
    sample: WeightedSample, shared_cov: float, missed: float, estimate: Estimate, threshold: float
) -> Estimate:
    """An estimate is usually too low if it rests on few calls, or if the networks miss modes.

    It then lacks the heaviest terms, and so does its variance.
    """
    if not estimate.probability:
        return estimate
    estimate = with_further_error(estimate, shared_cov)
    factor = 1 + (Widening.few_calls / effective_size(sample.terms(threshold))) ** 2
    return with_bounds(estimate, estimate.low, factor * estimate.high / (1 - missed))
