"""Refinement: calls near the predicted limit state, until little probability is misclassified."""

import numpy as np

from uq.emulation.stopping import has_settled, has_stalled
from uq.emulation.training_set import Batch
from uq.estimation.goal import Goal
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Refining
from uq.sampling.distances import maximin
from uq.sampling.weights import resample


def wanted_misclassified(goal: Goal) -> float:
    """The misclassified fraction at which the surrogate is accurate enough."""
    return max(Refining.share_of_target * (goal.target_cov or 0), Refining.least_misclassified)


def refine(goal: Goal, rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    """The last acquisition function. When it asks for nothing, learning ends."""
    progress = state.answer
    is_stuck = (
        has_stalled(progress.history) and progress.misclassified < Refining.stalled_misclassified
    )
    if has_settled(progress.settled_rounds) or is_stuck:
        return []
    size = max(Refining.smallest_batch, round(Refining.batch_share * len(state.training)))
    if progress.misclassified < wanted_misclassified(goal):
        size = Refining.confirming_batch
    return near_limit_state(state, min(size, room), rng)


def near_limit_state(state: AutoState, size: int, rng: np.random.Generator) -> list[Batch]:
    """Draw candidates from the population, and keep those farthest from all other calls.

    Half are drawn by their misclassified probability, weight Phi(-U). The other half are drawn by
    weight among the lowest U values, which follows the limit state even if its errors are too low.
    """
    if not size or not state.answer.has_event:
        return []
    population = state.answer.event.population
    u_value = population.prediction.u_value
    closest = u_value <= max(Refining.low_u_value, np.quantile(u_value, Refining.closest_share))
    halves = population.misclassified, population.weight * closest
    chances = np.sum([half / (half.sum() or 1) for half in halves], axis=0)
    rows = np.unique(resample(chances, Refining.candidates_per_call * size, rng))
    candidates = population.u[rng.permutation(rows)]
    return [Batch(candidates[maximin(candidates, size, taken=state.training.u)], "learn")]
