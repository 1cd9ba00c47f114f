"""Reasons why a published method's run has not converged."""

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.training_set import TrainingSet
from uq.reliability.surrogate.active.assessment import Assessor
from uq.reliability.surrogate.active.learning import ActiveState
from uq.reliability.surrogate.active.settings import Cuts
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.surrogates.piecewise.levels import plateau_of


def unfit_doubts(state: ActiveState, training: TrainingSet) -> list[str]:
    """`training` is the state's own, or that with validation calls added."""
    if not state.answer.event.limit_state.in_event(training).any():
        return ["No call was in the event, so the surrogate alone vouches for any estimate."]
    return failed_call_doubts(training, state.emulator)


def plateau_doubts(state: ActiveState) -> list[str]:
    """Many equal margins, among all the calls or among those near the limit state."""
    training = state.training
    margin = state.answer.event.limit_state.domain.margin(training.y)
    # Far points share their radius and their clipped inputs, so a smooth model may tie on them.
    far = training.rows_for("search")
    repeats = np.delete(far, np.unique(margin[far], return_index=True)[1])
    near = np.union1d(training.rows_for("learn"), training.rows_for("check"))
    for rows in (np.delete(np.arange(len(training)), repeats), near):
        distinct = rows[np.unique(training.u[rows], axis=0, return_index=True)[1]]
        if plateau_of(margin[distinct[~training.failed[distinct]]]) is not None:
            return [
                "The output has plateaus or steps, where a Gaussian process misjudges its own "
                "error. Use method 'auto'."
            ]
    return []


def precision_doubts(state: ActiveState, assessor: Assessor) -> list[str]:
    answer, population = state.answer, state.answer.population
    is_done = assessor.is_done(answer, state.training)
    if population.cov() > 3 * assessor.target_cov and (is_done or not population.probability):
        return ["Too few of this method's candidates lie in the event. Use 'ak-ss' or 'auto'."]
    if not is_done:
        calls = len(state.training)
        return [f"The surrogate was not yet sure after {calls:,} calls. Try method 'auto'."]
    return []


def interaction_doubts(validation: Validation, threshold: float) -> list[str]:
    """Signs among the validation calls that an additive model misses interactions."""
    corrections, count = validation.estimator.corrections(threshold), validation.count
    if corrections.sum() > Cuts.most_corrected:
        return [
            f"The additive model failed its validation: it put {len(corrections)} of {count} fresh "
            "calls on the wrong side, so the inputs interact. Use method 'auto'."
        ]
    if (growth := validation.estimator.growth_by_errors(threshold)) > Cuts.most_growth:
        return [
            f"The additive model failed its validation: its errors at {count} fresh calls could "
            f"make the probability {growth:,.0f} times as high. Use method 'auto'."
        ]
    return []
