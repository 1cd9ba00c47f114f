"""Exploration: far calls in empty directions, for regions that the surrogate cannot suspect."""

import numpy as np

from uq.emulation.settings import Integration
from uq.emulation.space_filling import Exploration, exploration, explored_rows
from uq.emulation.training_set import Batch
from uq.estimation.goal import Goal
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.refining import near_limit_state
from uq.reliability.surrogate.auto.settings import Exploring, Refining


def thorough_points(dimension: int) -> int:
    return min(Exploring.most_points, Exploring.points_per_input * dimension)


def affordable_points(goal: Goal, dimension: int) -> int:
    return int(min(Exploring.budget_share * goal.max_calls, thorough_points(dimension)))


def explore(goal: Goal, rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    """A batch of far points, if too few lie beyond the event. A few refining calls go with it."""
    beta, size = _next_batch(goal, state)
    if (size := min(size, room)) <= 0:
        return []
    far = exploration(state.training, beta, size, rng)
    refining = min(Refining.confirming_batch, room - len(far.u))
    return [far, *near_limit_state(state, refining, rng)]


def _next_batch(goal: Goal, state: AutoState) -> tuple[float, int]:
    """The distance of the regions that it looks for, and its size.

    The distance moves outwards in strides, since a surrogate that has seen no call in the event
    may put it much too far out.
    """
    training, progress = state.training, state.answer
    event, wanted = progress.event, progress.wanted_far_points
    beta = event.location.beta if progress.has_event else Integration.farthest_event
    earlier = training.batches_of(Exploration)
    reached = earlier[-1].beta if earlier else Exploring.stride
    if beta > reached + Exploring.stride and not event.limit_state.in_event(training).any():
        return reached + Exploring.stride, max(wanted // 4, 2)
    beta = min(max(beta, reached - 1), reached + Exploring.stride)
    missing = wanted - len(explored_rows(training, beta))
    # Points that the event has moved beyond are replaced, as far as the budget allows.
    least, most = (factor * wanted for factor in Exploring.replacement_factors)
    allowed = int(np.clip(Exploring.budget_share * goal.max_calls, least, most))
    # Two batches, so that the second can use what the first has shown of the distance.
    return beta, min(missing, allowed - len(training.rows_for("search")), wanted // 2 + 1)
