"""Calls that lie far below a prediction which claimed to be sure, and what they may stand for.

Such a call may be the only sign of a thin band, such as a resonance, that also crosses the likely
inputs. One call in n met it, so it holds about 1 / n of all space, and there the margin is lower
than predicted by that call's error e. It then adds P(0 < predicted margin <= e) / n to the event.
"""

from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.event.corrected import CorrectedEstimator
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.training_set import Cluster, TrainingSet
from uq.estimation.intervals import rare_sum
from uq.reliability.surrogate.auto.progress import AutoState, flexible_surrogates
from uq.reliability.surrogate.auto.settings import Convergence


class Anomalies(NamedTuple):
    errors: Floats
    """The predicted margin less the true one, for each."""
    calls: int
    """The number of calls among which they were found."""

    @classmethod
    def among(cls, training: TrainingSet, state: AutoState) -> Self:
        """`training` is the state's own, or that with the validation calls added.

        The calls of a probe do not count, as they were made because of their centre.
        """
        limit_state, learned = state.answer.event.limit_state, len(state.training)
        is_probe, is_far = (_marked(training, purpose) for purpose in ("probe", "search"))
        true = limit_state.domain.margins(training.y)
        found = np.zeros(len(training))
        for output, surrogate in flexible_surrogates(state.emulator).items():
            rows = np.flatnonzero(~np.isnan(training.y[output, :learned]))
            scores, errors = np.full((2, len(training)), np.inf)
            scores[rows], errors[rows] = surrogate.leave_one_out
            is_outlier = np.isinf(scores) & (np.arange(len(training)) < learned)
            # A far call in the event hints at a region instead, unless its probe has found none.
            is_region = (true[output] <= limit_state.level) & ~_isolated(training, is_outlier)
            counts = ~is_probe & ~(is_far & (is_region | ~is_outlier)) & ~np.isnan(true[output])
            # The surrogate has not been fitted to the outliers, or to the validation calls.
            unseen = counts & np.isinf(scores)
            scores[unseen], errors[unseen] = _errors(limit_state, output, training, unseen)
            is_inside = true[output] + errors <= limit_state.level
            least = np.where(is_inside, Convergence.anomaly_inside, Convergence.anomaly)
            found = np.maximum(found, np.where(counts & (scores > least), errors, 0))
        return cls(found[found > 0], int(np.sum(~is_probe)))

    @property
    def warning(self) -> str:
        return (
            f"{len(self.errors)} call(s) were far closer to the event than the surrogate allows. "
            "They may lie in a thin band, such as a resonance, and the interval is widened for "
            "that. Look at those calls, or add a 'monte-carlo' analysis."
        )

    def bound(self, estimator: CorrectedEstimator, threshold: float) -> float:
        """The most probability that they plausibly add to that of `margin <= threshold`."""
        ranks = estimator.margin.searchsorted(threshold + np.append(0, self.errors), "right")
        terms = np.array([estimator.weight[ranks[0] : rank].sum() for rank in ranks[1:]])
        if not terms.any():
            return 0.0
        added = rare_sum(terms / terms.max(), 0)
        return float(terms.max() * (added.total + added.above) / self.calls)


def _errors(
    limit_state: LimitStateSurrogate, output: int, training: TrainingSet, rows: Mask
) -> tuple[Floats, Floats]:
    """How far these calls' margins lie below their predictions: in standard errors, and as such."""
    model, sign = limit_state.emulator.outputs[output], limit_state.domain.thresholds[output].sign
    u, y = limit_state.space.centred(training.u[rows]), training.y[output, rows]
    errors, scores = sign * (model.median(u) - y) if len(u) else y, np.zeros(len(u))
    for row in np.argsort(-errors)[: Convergence.most_anomalies]:
        scores[row] = sign * model.predict(u[[row]], y[row]).score[0]
    return scores, errors


def _isolated(training: TrainingSet, is_outlier: Mask) -> Mask:
    """The centres of probes in which most other calls were ordinary."""
    isolated, start = np.zeros(len(training), dtype=bool), 0
    for batch in training.batches:
        if isinstance(batch, Cluster):
            isolated[batch.centre] = is_outlier[start : start + len(batch.u)].mean() < 0.5
        start += len(batch.u)
    return isolated


def _marked(training: TrainingSet, purpose: str) -> Mask:
    return np.isin(np.arange(len(training)), training.rows_for(purpose))
