"""Reasons why the corrected interval may not hold. Each keeps the run from being converged.

Validation calls lie mostly near the predicted event. So they correct a misplaced limit state, but
are unlikely to meet a region of which the surrogate knows nothing. Apart from these reasons, a run
that misses its `target_cov` is not converged either, but keeps its interval: see `result.conclude`.
"""

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.validation import Validation
from uq.emulation.space_filling import explored_rows
from uq.emulation.training_set import Cluster, TrainingSet
from uq.estimation.goal import USABLE_COV
from uq.estimation.probability import Estimate
from uq.reliability.surrogate.auto import residuals
from uq.reliability.surrogate.auto.exploring import thorough_points
from uq.reliability.surrogate.auto.progress import AutoState, flexible_surrogates, is_partitioned
from uq.reliability.surrogate.auto.settings import Convergence, Probing, ValidationSize
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.sampling.densities import squared_norms
from uq.surrogates.settings import Partitioning

_ADVICE = "The interval is widened. Raise max_calls."


def doubts(state: AutoState, validation: Validation, last: Estimate, threshold: float) -> list[str]:
    """The first reason that applies, if any does."""
    training, count = validation.training, validation.count
    if not (validation.limit_state.domain.margin(training.y) <= threshold).any():
        return [f"No call was in the event, so the estimate is an extrapolation. {_ADVICE}"]
    if found := failed_call_doubts(training, state.emulator):
        return found
    if unexplained := len(unexplained_calls(state, training)):
        return [f"{unexplained} call(s) hint at a region of the event that is not known. {_ADVICE}"]
    if count < Convergence.fewest_checks or not _has_explored(state) or _may_have_more_modes(state):
        return [f"Too few calls were left to explore and to validate the surrogate. {_ADVICE}"]
    # A poor surrogate leads the validation calls astray, so it takes many of them to vouch for it.
    is_poor = validation.estimator.corrections(threshold).sum() > Convergence.most_corrected
    if is_poor and count < ValidationSize.many:
        return [f"The validation calls often contradict the surrogate. {_ADVICE}"]
    if last.cov is None or last.cov > USABLE_COV:
        return [f"The validation calls leave the surrogate's bias uncertain. {_ADVICE}"]
    return []


def unexplained_calls(state: AutoState, training: TrainingSet) -> Floats:
    """The points of the calls that hint at a region which the surrogate has not located.

    `training` is the state's own, or that with the validation calls added.
    """
    if len(contradicting := _confident_false_negatives(state, training)):
        return contradicting
    progress = state.answer
    is_smooth = progress.fruitless_probes and not is_partitioned(state.emulator)
    if is_smooth and progress.misclassified < Probing.high_misclassified:
        # A probe has shown that such residuals come from a smooth output that is hard to predict.
        return training.u[:0]
    suspects = residuals.outliers(state)
    suspects += residuals.overpredicted_in_event(state, Partitioning.gross_residual)
    u = training.u[[suspect.row for suspect in suspects]]
    return np.unique(u[~residuals.beyond_design_points(state, suspects)], axis=0)


def _confident_false_negatives(state: AutoState, training: TrainingSet) -> Floats:
    """Calls in the event that the surrogate is sure are safe, unless they are too far to matter."""
    limit_state, location, _ = state.answer.event
    u = training.u[limit_state.in_event(training)]
    u = u[squared_norms(u) < training.dimension + (max(location.beta, 2) + 1) ** 2]
    return np.asarray(
        u[limit_state.predict(u).score > Convergence.contradicted_score] if len(u) else u
    )


def _has_explored(state: AutoState) -> bool:
    beta, dimension = state.answer.event.location.beta, state.training.dimension
    needed = min(Convergence.fewest_far_points, Convergence.fewest_far_points_per_input * dimension)
    found = len(explored_rows(state.training, beta))
    # A single input has only two directions.
    return beta < Convergence.common_beta or found >= (needed if dimension > 1 else 2)


def _may_have_more_modes(state: AutoState) -> bool:
    """A probe was needed, and the calls ran out with outliers left or the exploration cut short."""
    if state.is_finished or not state.training.batches_of(Cluster):
        return False
    surrogates = flexible_surrogates(state.emulator).values()
    has_outliers = any(np.isinf(each.residuals).any() for each in surrogates)
    return has_outliers or state.answer.wanted_far_points < thorough_points(
        state.training.dimension
    )
