"""The published methods' strategy for the learning loop.

Each round calls the points of a population that a learning function ranks highest. The surrogate's
probability is the population's weight in the predicted event, sum w 1[mean margin <= 0].
"""

from dataclasses import replace
from functools import partial

import numpy as np

from uq.arrays import Floats
from uq.emulation.acquisition.boundary_gaps import boundary_gaps, nearest_to_boundary
from uq.emulation.acquisition.candidates import Candidates
from uq.emulation.acquisition.selection import LEARNING_FUNCTIONS, select
from uq.emulation.emulator import Emulator
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.event.population import Population
from uq.emulation.loop import State, Strategy, learn, update
from uq.emulation.settings import Errors, Integration
from uq.emulation.space_filling import exploration
from uq.emulation.training_set import Batch, Simulate, TrainingSet
from uq.reliability.surrogate.active.assessment import Assessment, Assessor, explored_to, u_values
from uq.reliability.surrogate.active.settings import Learning
from uq.sampling.weights import resample
from uq.surrogates.gaussian_process.additive import Additive
from uq.surrogates.gaussian_process.curves import CurveProcess
from uq.surrogates.gaussian_process.kriging import Kriging
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.prediction import CERTAIN, FitSurrogate

ActiveState = State[Assessment]


def learn_event(
    simulate: Simulate,
    surrogate: FitSurrogate,
    assessor: Assessor,
    initial: TrainingSet,
    max_points: int,
) -> ActiveState:
    """The answer of the state that it returns is on the final population."""

    def fit(training: TrainingSet, last: ActiveState | None) -> Emulator:
        return assessor.question.fit(training, surrogate, last.answer.event if last else None)

    acquisitions = [partial(acquire, assessor) for acquire in (_explore, _refine, _check)]
    strategy = Strategy(simulate, fit, assessor, acquisitions)
    state = learn(strategy, update(strategy, initial), max_points)
    return replace(state, answer=assessor.final(state.training, state.answer))


def _explore(assessor: Assessor, state: ActiveState, room: int) -> list[Batch]:
    """Far points, once the event's distance is known. While it is not, they go out in strides."""
    training, answer = state.training, state.answer
    event, reached, farthest = answer.event, explored_to(training), Integration.farthest_event
    if not assessor.recipe.explore or answer.drawn_at < len(training):
        return []
    is_too_far = event.location.beta > farthest and not answer.is_accurate
    is_lost = is_too_far or not event.population.probability
    if is_lost and reached < farthest:
        beta = max(reached, 2) + Learning.stride
    elif not is_lost and answer.is_accurate and not assessor.has_explored(answer, training):
        beta = max(event.location.beta, 2)
    else:
        return []
    size = min(Learning.far_points, Learning.far_points_per_input * training.dimension, room)
    return [exploration(training, beta, size, assessor.rng)]


def _refine(assessor: Assessor, state: ActiveState, room: int) -> list[Batch]:
    training, answer, recipe = state.training, state.answer, assessor.recipe
    if answer.is_accurate:
        return []
    if not answer.population.probability:
        # The method's population has no point in the event, so the rough one has to serve.
        answer = replace(answer, population=answer.event.population)
        if not answer.population.probability or assessor.rule_holds("bounds", answer, training):
            return []
    growing = max(recipe.first_batch, int(Learning.batch_share * len(training)))
    size = min(recipe.batch or min(growing, answer.redraw_at - len(training)), room)
    limit_state = answer.event.limit_state
    candidates = _candidates(answer.population, limit_state, training, size, assessor.rng)
    rows = select(candidates, LEARNING_FUNCTIONS[recipe.criterion], recipe.batch_rule, size)
    return [Batch(_learnable(candidates.u[rows], state.emulator), "learn")]


def _check(assessor: Assessor, state: ActiveState, room: int) -> list[Batch]:
    """Once the surrogate is sure, test it in the gaps that the calls leave on its limit state."""
    training, answer, recipe = state.training, state.answer, assessor.recipe
    if not answer.is_accurate or answer.is_checked(training):
        return []
    size = min(recipe.batch or max(recipe.first_batch, Learning.checks), room)
    population = answer.population
    is_open = (population.prediction.score <= 0) & np.isfinite(u_values(population, training))
    if not is_open.any():
        return []
    count = max(Learning.candidates, 10 * size)
    rows = resample(population.weight * is_open, Learning.per_boundary_point * count, assessor.rng)
    u = nearest_to_boundary(answer.event.limit_state, population.u[rows], count, assessor.rng)
    u = np.unique(u, axis=0)
    return [Batch(_learnable(u[boundary_gaps(u, training.u, size)], state.emulator), "check")]


def _learnable(u: Floats, emulator: Emulator) -> Floats:
    """An additive model learns only from points on its cuts."""
    surrogate = emulator.outputs[0].surrogate
    return surrogate.project(u) if isinstance(surrogate, Additive) else u


def _candidates(
    population: Population,
    limit_state: LimitStateSurrogate,
    training: TrainingSet,
    size: int,
    rng: np.random.Generator,
) -> Candidates:
    """Points with a low U, resampled by their weights so that all stand for one probability."""
    values, likely_fails = u_values(population, training), population.prediction.score < -1
    if likely_fails.any() and not limit_state.in_event(training).any():
        values = np.where(likely_fails, values, np.inf)  # Some call has to show that it exists.
    highest = max(Errors.band, np.sort(values)[: 5 * size][-1])
    chances = population.weight * (values <= highest)
    rows = np.unique(resample(chances, max(Learning.candidates, 10 * size), rng))
    rows = np.union1d(rows, np.argsort(values, kind="stable")[: max(size - len(rows), 0)])
    u, errors = population.u[rows], population.take(rows).prediction.errors(limit_state.level)
    return Candidates(u, np.minimum(values[rows], CERTAIN), errors, _least_sure(limit_state, u))


def _least_sure(limit_state: LimitStateSurrogate, u: Floats) -> Kriging | None:
    """The process of the output that has the lowest U at most of these points."""
    outputs, index = limit_state.emulator.outputs, 0
    if len(outputs) > 1:
        levels = [each.value_at(limit_state.level) for each in limit_state.domain.thresholds]
        scores = [each.predict(u, level).score for each, level in zip(outputs, levels, strict=True)]
        index = int(np.bincount(np.abs(scores).argmin(axis=0)).argmax())
    surrogate = outputs[index].surrogate
    return surrogate.fit.kriging if isinstance(surrogate, GaussianProcess | CurveProcess) else None
