"""`auto`'s strategy for the learning loop: what it fits, what it asks, and where it calls next."""

from dataclasses import replace
from functools import partial

import numpy as np

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.emulation.event.estimate import EventEstimate, EventQuestion
from uq.emulation.loop import Acquisition, Strategy, update
from uq.emulation.space import LearningSpace
from uq.emulation.space_filling import initial_design
from uq.emulation.stopping import has_settled, in_a_row
from uq.emulation.training_set import Batch, TrainingSet
from uq.emulation.trends import trend_in
from uq.estimation.goal import Goal
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto import atoms, exploring, probing, refining
from uq.reliability.surrogate.auto.progress import AutoState, Progress, is_partitioned
from uq.reliability.surrogate.auto.settings import Budget, Refining
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.surrogate import fit_noisy
from uq.surrogates.piecewise.passage import fit_curve_or_value


def start_learning(
    model: Response, goal: Goal, max_points: int, rng: np.random.Generator
) -> tuple[Strategy[Progress], AutoState]:
    """Assemble the strategy, and call the model at the initial design."""
    at_standard, domain = model.as_outputs()
    space = LearningSpace.of(model.law)
    domain = domain if model.stochastic else model.with_curves(domain)
    question = EventQuestion(domain._replace(space=space), goal.tail)
    forms = SearchSpace(trend=trend_in(space, model.law))
    # Noise would pass for jumps and pieces, so a stochastic model gets one process, and no probes.
    surrogate = partial(fit_noisy if model.stochastic else fit_curve_or_value, forms)

    def simulate(v: Floats) -> Floats:
        return at_standard(space.to_standard(v))

    def fit(training: TrainingSet, last: AutoState | None) -> Emulator:
        return question.fit(training, surrogate, last.answer.event if last else None)

    def assess(training: TrainingSet, last: AutoState | None, emulator: Emulator) -> Progress:
        event = question.estimate(training, emulator, last.answer.event if last else None, rng)
        if last is None:
            return Progress(event, exploring.affordable_points(goal, model.dimension))
        return advance(last.answer, event, training.rounds[-1][0], goal)

    acquisitions = scouting(goal, rng)
    acquisitions.append(partial(refining.refine, goal, rng))
    strategy = Strategy(simulate, fit, assess, acquisitions)
    first = initial_design(model.dimension, int(Budget.initial_share * max_points), rng)
    return strategy, update(
        strategy, TrainingSet.of([first], simulate, space.categories(model.law))
    )


def scouting(goal: Goal, rng: np.random.Generator) -> list[Acquisition[Progress]]:
    """The acquisition functions that look for what the surrogate does not know of."""
    return [
        partial(probing.follow_new_piece, rng),
        partial(probing.probe_outlier, rng),
        partial(exploring.explore, goal, rng),
        partial(atoms.visit_atoms, rng),
        partial(probing.probe_large_residual, rng),
    ]


def advance(last: Progress, event: EventEstimate, batch: Batch, goal: Goal) -> Progress:
    """Update the counts that the stopping rules read, by what the latest `batch` was for."""
    progress, emulator = replace(last, event=event), event.limit_state.emulator
    if batch.purpose == "probe":
        fruitless_probes = last.fruitless_probes + probing.was_fruitless(batch, emulator)
        if is_partitioned(emulator):  # A probe may have changed the pieces, which need refining.
            progress = replace(progress, settled_rounds=0, history=last.history[-1:])
        return replace(progress, fruitless_probes=fruitless_probes)
    before, now = last.event.population.probability, event.population
    noise = Refining.steady_deviations * before * min(now.cov(), 1)
    # A quantile's probability is fixed, so only the misclassified fraction judges it.
    is_steady = goal.tail is not None or abs(now.probability - before) < noise
    is_accurate = progress.misclassified < refining.wanted_misclassified(goal)
    progress = replace(
        progress, settled_rounds=in_a_row(last.settled_rounds, is_steady and is_accurate)
    )
    if has_settled(progress.settled_rounds):  # The calls that it does not need go to exploration.
        progress = replace(progress, wanted_far_points=exploring.thorough_points(batch.u.shape[1]))
    if batch.purpose == "learn":
        progress = replace(progress, history=(*last.history, progress.misclassified))
    return progress
