"""How many validation calls `auto` makes. `emulation/event/validation.py` chooses their points."""

import math

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.training_set import Simulate
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, threshold_of
from uq.reliability.surrogate.auto.diagnostics import judge, lacking_share
from uq.reliability.surrogate.auto.fallback import can_guide
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Fallback, ValidationSize
from uq.reliability.surrogate.auto.widening import cov_of_width


def validate(
    state: AutoState, goal: Goal, simulate: Simulate, rng: np.random.Generator
) -> tuple[Validation, list[Estimate], bool]:
    """Call in batches until the target is met, the budget is spent, or more would not help.

    It also returns the estimate after each batch, and whether it stopped early because the
    surrogate is so poor that importance sampling would reach the target sooner.
    """
    event, history, wanted = state.answer.event, [], _wanted_cov(goal)
    validation = Validation(event.limit_state, event.location.density, state.training)
    first = _first_batch(wanted, goal.max_calls - len(state.training))
    validation = validation.with_calls(first, simulate, rng)
    while True:
        aim = ValidationSize.integral_share * max(wanted, _cov_of_calls(validation, goal))
        validation = validation.with_integral(aim, rng)
        threshold = threshold_of(validation.estimator, goal)
        widened, doubts = judge(state, validation, threshold)
        history.append(widened.estimate(threshold, len(validation.training)))
        # More calls would not remove the width that doubts add.
        own = validation.estimator.estimate(threshold, 0) if doubts else history[-1]
        cov, reducible = own.cov or 1.0, _cov_of_calls(validation, goal)
        count, room = validation.count, goal.max_calls - len(validation.training)
        wrong = validation.estimator.corrections(threshold)
        if can_guide(state, room) and (
            wrong.sum() > Fallback.useless_corrected
            or _stays_too_wide(state, validation, threshold, wanted, room)
        ):
            return validation, history, True
        if not room or cov <= wanted or reducible < ValidationSize.futile_share * cov:
            return validation, history, False
        # The c.o.v. falls as 1 / n while none of the n calls is wrong, and then as 1 / sqrt(n).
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


def _stays_too_wide(
    state: AutoState, validation: Validation, threshold: float, wanted_cov: float, room: int
) -> bool:
    """Whether no number of validation calls would do as well as `room` calls of sampling."""
    lacking = lacking_share(validation.estimator, state.answer.misclassified, threshold)
    lasting_cov = cov_of_width(lacking)
    # Validation ends as futile once the lasting part is most of the error.
    misses_target = lasting_cov > (1 - ValidationSize.futile_share) * wanted_cov
    is_beaten = lasting_cov > Fallback.cov_of_one_call / math.sqrt(room)
    return validation.count >= ValidationSize.many and misses_target and is_beaten


def _first_batch(wanted_cov: float, room: int) -> int:
    """Enough calls for the target if none is wrong. Later batches are sized by what they show."""
    fewest, most = ValidationSize.first_batch
    enough = np.clip(ValidationSize.cov_times_calls / wanted_cov, fewest, most)
    return int(min(enough, room if room < 3 * fewest else room / 3))


def _wanted_cov(goal: Goal) -> float:
    return max(goal.target_cov or 0, ValidationSize.finest_cov)


def _cov_of_calls(validation: Validation, goal: Goal) -> float:
    """The part of the coefficient of variation that only more calls can reduce."""
    threshold = threshold_of(validation.estimator, goal)
    total = validation.estimator.estimate(threshold, 0).cov or 1
    return math.sqrt(max(total**2 - validation.estimator.integral_cov(threshold) ** 2, 0))
