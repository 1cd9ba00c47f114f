"""Evidence against the corrected interval, and how much wider each kind makes it.

Validation calls lie mostly near the predicted event. So they correct a misplaced limit state, but
are unlikely to meet a region of which the surrogate knows nothing. That can only add probability,
so these doubts raise the upper end. Each keeps the run from being converged. A run that merely
misses its `target_cov` is not converged either: see `result.conclude`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.corrected import CorrectedEstimator
from uq.emulation.event.validation import Validation
from uq.emulation.space_filling import explored_rows
from uq.estimation.probability import Estimate, TailEstimator
from uq.reliability.surrogate.auto import residuals
from uq.reliability.surrogate.auto.anomalies import Anomalies
from uq.reliability.surrogate.auto.atoms import uncalled_probability
from uq.reliability.surrogate.auto.progress import AutoState, is_partitioned
from uq.reliability.surrogate.auto.settings import Convergence, Probing, ValidationSize, Widening
from uq.reliability.surrogate.auto.widening import Widened, with_bounds
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.surrogates.settings import Partitioning

_ADVICE = "The interval is widened. Raise max_calls."


class Doubt(NamedTuple):
    """The upper end of the interval becomes `factor` times as high, and then `added` higher."""

    message: str
    factor: float = 1.0
    added: float = 0.0


def unbounded_doubts(state: AutoState, validation: Validation, threshold: float) -> list[str]:
    """Why the calls do not bound the probability from above at all, if they do not."""
    training = validation.training
    if not (validation.limit_state.domain.margin(training.y) <= threshold).any():
        return [f"No call was in the event, so the estimate is an extrapolation. {_ADVICE}"]
    return failed_call_doubts(training, state.emulator)


def judge(
    state: AutoState, validation: Validation, threshold: float
) -> tuple[TailEstimator, list[str]]:
    """The estimator whose intervals allow for all the evidence, and the warnings."""
    corrected, anomalies = validation.estimator, Anomalies.among(validation.training, state)
    probability = corrected.probability(threshold)
    doubts = [
        *_unknown_regions(state),
        *_uncalled_atoms(state, probability),
        *_short_exploration(state),
        *_short_validation(validation, threshold),
    ]
    messages = [doubt.message for doubt in doubts]
    if anomalies.bound(corrected, threshold) > Convergence.harmless_share * probability:
        messages.insert(0, anomalies.warning)
    widen = partial(_widen, corrected, state.answer.misclassified, doubts, anomalies)
    return Widened(corrected, widen), messages


def _widen(
    corrected: CorrectedEstimator,
    misclassified: float,
    doubts: list[Doubt],
    anomalies: Anomalies,
    estimate: Estimate,
    threshold: float,
) -> Estimate:
    if not estimate.probability:
        return estimate
    high = estimate.high * (1 + lacking_share(corrected, misclassified, threshold))
    high *= max((doubt.factor for doubt in doubts), default=1.0)
    high += sum(doubt.added for doubt in doubts) + anomalies.bound(corrected, threshold)
    return with_bounds(estimate, estimate.low, high)


def lacking_share(corrected: CorrectedEstimator, misclassified: float, threshold: float) -> float:
    """A poor surrogate that lacks much of the event near its own lacks more where no call went."""
    return corrected.false_negative_share(threshold) * min(misclassified, Widening.poorest)


def unexplained_calls(state: AutoState) -> Floats:
    """The points of the calls that hint at a region which the surrogate has not located."""
    progress, u = state.answer, state.training.u
    is_smooth = progress.fruitless_probes and not is_partitioned(state.emulator)
    if is_smooth and progress.misclassified < Probing.high_misclassified:
        # A probe has shown that such residuals come from a smooth output that is hard to predict.
        return u[:0]
    suspects = residuals.outliers(state)
    suspects += residuals.overpredicted_in_event(state, Partitioning.gross_residual)
    u = u[[suspect.row for suspect in suspects]]
    return np.unique(u[~residuals.beyond_design_points(state, suspects)], axis=0)


def _unknown_regions(state: AutoState) -> list[Doubt]:
    """Far points meet all regions about equally often, so their hits show how much is unknown."""
    if not (count := len(unexplained_calls(state))):
        return []
    training = state.training
    hits = state.answer.event.limit_state.in_event(training)[training.rows_for("search")].sum()
    message = f"{count} call(s) hint at a region of the event that is not known. {_ADVICE}"
    return [Doubt(message, factor=1 + Widening.unknown_regions * count / max(hits, count))]


def _uncalled_atoms(state: AutoState, probability: float) -> list[Doubt]:
    if not (mass := uncalled_probability(state, probability)):
        return []
    message = (
        f"Some levels of the discrete inputs, or pairs of them, were never called. Together they "
        f"have a probability of up to {min(mass, 1):.2g}. {_ADVICE}"
    )
    return [Doubt(message, added=mass)]


def _short_exploration(state: AutoState) -> list[Doubt]:
    beta, dimension = state.answer.event.location.beta, state.training.dimension
    needed = min(Convergence.fewest_far_points, Convergence.fewest_far_points_per_input * dimension)
    found = len(explored_rows(state.training, beta))
    # A single input has only two directions.
    if beta < Convergence.common_beta or found >= (needed if dimension > 1 else 2):
        return []
    factor = 1 + Widening.unexplored * (1 - Widening.far_point_hits) ** found
    return [Doubt(f"Too few calls were left to search for other regions. {_ADVICE}", factor)]


def _short_validation(validation: Validation, threshold: float) -> list[Doubt]:
    if (count := validation.count) < Convergence.fewest_checks:
        message = f"Too few calls were left to validate the surrogate. {_ADVICE}"
        return [Doubt(message, factor=Convergence.fewest_checks / count)]
    # A poor surrogate leads the validation calls astray, so it takes many of them to vouch for it.
    is_poor = validation.estimator.corrections(threshold).sum() > Convergence.most_corrected
    if is_poor and count < ValidationSize.many:
        return [Doubt(f"The validation calls often contradict the surrogate. {_ADVICE}")]
    return []
