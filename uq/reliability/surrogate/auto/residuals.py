"""Calls that the emulator explains badly. Each may be the first sign of another failure mode."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.training_set import Cluster
from uq.reliability.surrogate.auto.progress import AutoState, flexible_surrogates
from uq.reliability.surrogate.auto.settings import Probing
from uq.sampling.densities import squared_norms
from uq.surrogates.piecewise.flexible import Flexible
from uq.surrogates.settings import Partitioning


class Suspect(NamedTuple):
    row: int
    """Of the call, in the training set."""
    output: int


class _Residuals(NamedTuple):
    """Of one output. Each array has an entry for each call that gave it a value."""

    surrogate: Flexible
    u: Floats
    values: Floats
    """Leave-one-out residuals: positive where the margin was predicted too high."""
    is_past_threshold: Mask
    """Whether the call is beyond this output's threshold."""
    in_event: Mask


def outliers(state: AutoState) -> list[Suspect]:
    """Calls that belong to no piece, except those in the event that some piece predicts there."""

    def select(residuals: _Residuals) -> Mask:
        if not (is_outlier := np.isinf(residuals.values)).any():
            return is_outlier
        is_predicted = residuals.surrogate.predict(residuals.u).score < Probing.predicted_score
        return np.asarray(is_outlier & ~(residuals.is_past_threshold & is_predicted))

    return _suspects(state, select)


def overpredicted_in_event(state: AutoState, least: float) -> list[Suspect]:
    """Calls in the event whose residual is above `least`, and either gross or among the largest."""

    def select(residuals: _Residuals) -> Mask:
        counts = residuals.in_event & residuals.is_past_threshold & np.isfinite(residuals.values)
        values = np.where(counts, residuals.values, 0)
        large = min(Probing.share_of_largest * values.max(), Partitioning.gross_residual)
        return np.asarray(values > max(least, large))

    return _suspects(state, select)


def overpredicted_safe(state: AutoState) -> list[Suspect]:
    """Safe calls far below a fit that is otherwise close, the largest residual first.

    They may lie past a jump, beyond which the event is much nearer than the surrogate predicts.
    """
    found, probed = [], _probed_rows(state)
    for output, rows, residuals in _residuals(state):
        values, least = residuals.values, Probing.safe_residual
        if np.quantile(np.abs(values), Probing.close_share, method="lower") < least / 3:
            order = np.argsort(-values, kind="stable")[: np.count_nonzero(values > least)]
            found += [Suspect(int(row), output) for row in rows[order] if row not in probed]
    return found


def beyond_design_points(state: AutoState, suspects: list[Suspect]) -> Mask:
    """Whether each call lies in a region that is known: past one of the main design points."""
    points = state.answer.event.location.design_points
    distances = np.linalg.norm(points, axis=1)
    points = points[distances < distances.min(initial=np.inf) + Probing.main_regions_within]
    u = state.training.u[[suspect.row for suspect in suspects]]
    return np.asarray((u @ points.T >= Probing.beyond_share * squared_norms(points)).any(axis=1))


def _suspects(state: AutoState, select: Callable[[_Residuals], Mask]) -> list[Suspect]:
    """The selected calls that were not yet probed: first those in the event, the nearest first."""
    training, probed = state.training, _probed_rows(state)
    in_event = state.answer.event.limit_state.in_event(training)
    found = [
        Suspect(int(row), output)
        for output, rows, residuals in _residuals(state)
        for row in rows[select(residuals)]
        if row not in probed
    ]
    distances = squared_norms(training.u)
    return sorted(found, key=lambda suspect: (not in_event[suspect.row], distances[suspect.row]))


def _probed_rows(state: AutoState) -> set[int]:
    return {cluster.centre for cluster in state.training.batches_of(Cluster)}


def _residuals(state: AutoState) -> Iterator[tuple[int, Ints, _Residuals]]:
    training, limit_state = state.training, state.answer.event.limit_state
    is_past_threshold = limit_state.domain.margins(training.y) <= limit_state.level
    in_event = limit_state.in_event(training)
    for output, surrogate in flexible_surrogates(state.emulator).items():
        rows = np.flatnonzero(~np.isnan(training.y[output]))
        columns = (
            limit_state.space.centred(training.u[rows]),
            surrogate.residuals,
            is_past_threshold[output, rows],
            in_event[rows],
        )
        yield output, rows, _Residuals(surrogate, *columns)
