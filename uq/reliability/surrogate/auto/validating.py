"""How many validation calls `auto` makes. `emulation/event/validation.py` chooses their points."""

import math
from typing import NamedTuple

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
from uq.surrogates.piecewise.passage import predicts_by_curve


class Review(NamedTuple):
    """The estimate after some validation calls, and what is to follow."""

    estimate: Estimate
    next_batch: int = 0
    should_sample: bool = False


def validate(
    state: AutoState, goal: Goal, simulate: Simulate, rng: np.random.Generator
) -> tuple[Validation, list[Estimate], bool]:
    """Call in batches until the target is met, the budget is spent, or more would not help.

    It also returns the estimate after each batch, and whether it stopped early because the
    surrogate is so poor that importance sampling would reach the target sooner.
    """
    event, history = state.answer.event, []
    validation = Validation(event.limit_state, event.location.density, state.training)
    room = goal.max_calls - len(state.training)
    size = min(enough_calls(goal), room if room < 3 * ValidationSize.first_batch[0] else room // 3)
    while size:
        validation = with_fine_integral(validation.with_calls(size, simulate, rng), goal, rng)
        review = reviewed(state, validation, goal, goal.max_calls - len(validation.training))
        history.append(review.estimate)
        size = review.next_batch
    return validation, history, review.should_sample


def enough_calls(goal: Goal) -> int:
    """For the target, if none is wrong. Later batches are sized by what these show."""
    return int(
        np.clip(ValidationSize.cov_times_calls / wanted_cov(goal), *ValidationSize.first_batch)
    )


def with_fine_integral(validation: Validation, goal: Goal, rng: np.random.Generator) -> Validation:
    aim = ValidationSize.integral_share * max(wanted_cov(goal), _cov_of_calls(validation, goal))
    outputs = validation.limit_state.emulator.outputs
    if all(predicts_by_curve(each.surrogate) for each in outputs):
        # A curve is often learned far better than a few validation calls can show.
        aim = min(aim, ValidationSize.curve_integral_cov)
    return validation.with_integral(aim, rng)


def reviewed(state: AutoState, validation: Validation, goal: Goal, room: int) -> Review:
    threshold, wanted = threshold_of(validation.estimator, goal), wanted_cov(goal)
    widened, doubts = judge(state, validation, threshold)
    estimate = widened.estimate(threshold, len(validation.training))
    # More calls would not remove the width that doubts add.
    own = validation.estimator.estimate(threshold, 0) if doubts else estimate
    cov, reducible, count = own.cov or 1.0, _cov_of_calls(validation, goal), validation.count
    wrong = validation.estimator.corrections(threshold)
    if can_guide(state, room) and (
        wrong.sum() > Fallback.useless_corrected
        or _stays_too_wide(state, validation, threshold, wanted, room)
    ):
        return Review(estimate, should_sample=True)
    if not room or cov <= wanted or reducible < ValidationSize.futile_share * cov:
        return Review(estimate)
    # The c.o.v. falls as 1 / n while none of the n calls is wrong, and then as 1 / sqrt(n).
    missing = count * (1.1 * (cov / wanted) ** (2 if len(wrong) else 1) - 1)
    sampling_is_better = reducible * math.sqrt(count) > Fallback.cov_of_one_call
    if sampling_is_better and count >= ValidationSize.many and min(room, missing) >= Fallback.calls:
        return Review(estimate, should_sample=True)
    least, most = (factor * count for factor in ValidationSize.growth)
    size = min(max(missing, least), most, validation.largest_batch)
    is_last = room < 1.2 * size  # A small remainder is not left for a batch of its own.
    return Review(estimate, room if is_last else math.ceil(size))


def _stays_too_wide(
    state: AutoState, validation: Validation, threshold: float, wanted: float, room: int
) -> bool:
    """Whether no number of validation calls would do as well as `room` calls of sampling."""
    lacking = lacking_share(validation.estimator, state.answer.misclassified, threshold)
    lasting_cov = cov_of_width(lacking)
    # Validation ends as futile once the lasting part is most of the error.
    misses_target = lasting_cov > (1 - ValidationSize.futile_share) * wanted
    is_beaten = lasting_cov > Fallback.cov_of_one_call / math.sqrt(room)
    return validation.count >= ValidationSize.many and misses_target and is_beaten


def wanted_cov(goal: Goal) -> float:
    return max(goal.target_cov or 0, ValidationSize.finest_cov)


def _cov_of_calls(validation: Validation, goal: Goal) -> float:
    """The part of the coefficient of variation that only more calls can reduce."""
    threshold = threshold_of(validation.estimator, goal)
    total = validation.estimator.estimate(threshold, 0).cov or 1
    return math.sqrt(max(total**2 - validation.estimator.integral_cov(threshold) ** 2, 0))
