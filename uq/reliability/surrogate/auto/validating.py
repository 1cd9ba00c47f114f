"""How many validation calls `auto` makes. `emulation/event/validation.py` chooses their points."""

import math

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.training_set import Simulate
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, threshold_of
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Fallback, ValidationSize


def first_batch(
    state: AutoState, goal: Goal, simulate: Simulate, rng: np.random.Generator
) -> Validation:
    """Enough calls for the target if none is wrong, but few enough to leave room to learn more."""
    (fewest, most), room = ValidationSize.first_batch, goal.max_calls - len(state.training)
    enough = np.clip(ValidationSize.cov_times_calls / _wanted_cov(goal), fewest, most)
    size = int(min(enough, room if room < 3 * fewest else room / 3))
    event = state.answer.event
    validation = Validation(event.limit_state, event.location.density, state.training)
    return validation.with_calls(size, simulate, rng)


def estimate(validation: Validation, goal: Goal) -> Estimate:
    estimator = validation.estimator
    return estimator.estimate(threshold_of(estimator, goal), len(validation.training))


def has_heavy_correction(validation: Validation, goal: Goal) -> bool:
    """Whether a single call on the wrong side moves the estimate by much."""
    corrections = validation.estimator.corrections(threshold_of(validation.estimator, goal))
    return bool(corrections.max(initial=0) > ValidationSize.heavy_correction)


def until_precise(
    validation: Validation, goal: Goal, simulate: Simulate, rng: np.random.Generator
) -> tuple[Validation, list[Estimate], bool]:
    """Add batches until the target is met, the budget is spent, or more calls would not help.

    It also returns the estimate after each batch, and whether it stopped early because the
    surrogate is so poor that importance sampling would reach the target sooner.
    """
    history, wanted = [], _wanted_cov(goal)
    while True:
        aim = ValidationSize.integral_share * max(wanted, _cov_of_calls(validation, goal))
        validation = validation.with_integral(aim, rng)
        history.append(estimate(validation, goal))
        cov, reducible = history[-1].cov or 1.0, _cov_of_calls(validation, goal)
        count, room = validation.count, goal.max_calls - len(validation.training)
        if not room or cov <= wanted or reducible < ValidationSize.futile_share * cov:
            return validation, history, False
        # The c.o.v. falls as 1 / n while none of the n calls is wrong, and then as 1 / sqrt(n).
        wrong = validation.estimator.corrections(threshold_of(validation.estimator, goal))
        missing = count * (1.1 * (cov / wanted) ** (2 if len(wrong) else 1) - 1)
        sampling_is_better = reducible * math.sqrt(count) > Fallback.cov_of_one_call
        if (
            sampling_is_better
            and count >= ValidationSize.many
            and min(room, missing) >= Fallback.calls
        ):
            return validation, history, True
        least, most = (factor * count for factor in ValidationSize.growth)
        size = min(max(missing, least), most, validation.largest_batch)
        is_last = room < 1.2 * size  # A small remainder is not left for a batch of its own.
        validation = validation.with_calls(room if is_last else math.ceil(size), simulate, rng)


def _wanted_cov(goal: Goal) -> float:
    return max(goal.target_cov or 0, ValidationSize.finest_cov)


def _cov_of_calls(validation: Validation, goal: Goal) -> float:
    """The part of the coefficient of variation that only more calls can reduce."""
    threshold = threshold_of(validation.estimator, goal)
    total = validation.estimator.estimate(threshold, 0).cov or 1
    return math.sqrt(max(total**2 - validation.estimator.integral_cov(threshold) ** 2, 0))
