"""When and where a first passage happens: the field `passage` of a result."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.axes import Axis
from uq.axes.described import describe_axis
from uq.emulation.event.corrected import CorrectedEstimator, ValidationCalls
from uq.emulation.event.estimate import EventEstimate
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.event.population import Population
from uq.emulation.event.validation import Validation
from uq.estimation.intervals import binomial_bounds
from uq.estimation.points import WeightedPoints
from uq.estimation.probability import Estimate
from uq.inputs import JointLaw
from uq.reliability.passage.event import FirstPassage
from uq.sampling.weights import effective_size
from uq.surrogates.piecewise.passage import curve_of

# They give a share within about 0.01. With long curves there are fewer, to take a second or two.
_PREDICTED, _PREDICTED_VALUES = 20_000, 2**26
_KNOTS = 128  # The validation calls correct the probability at so many times.


class _Passed(NamedTuple):
    """Weighted points in the event."""

    first: Floats
    """The index at which each one first passes. It is NaN for a failed call."""
    weight: Floats
    where: Floats
    """For each point of the axis, the weight of those that have passed there."""

    @classmethod
    def of(cls, blocks: list[tuple[Mask, Floats]]) -> "_Passed":
        first = np.concatenate([_first(flags, np.nan) for flags, _ in blocks])
        weight = np.concatenate([weight for _, weight in blocks])
        return cls(first, weight, np.sum([weight @ flags for flags, weight in blocks], axis=0))


def sampled_course(
    passage: FirstPassage, points: WeightedPoints, whole: Estimate
) -> dict[str, Any]:
    """From true calls and their weights."""
    assert passage.axis
    rows, blocks = np.flatnonzero((points.y[:, 0] <= 0) & (points.weight > 0)), []
    for part in np.array_split(rows, len(rows) // passage.axis.block + 1):
        flags = passage.exceeded(points.x[part])
        # A call that the log had no room for is left out, and a failed one is kept.
        is_kept = flags.any(axis=1) | (points.y[part, 0] == -np.inf)
        blocks.append((flags[is_kept], points.weight[part][is_kept]))
    passed = _Passed.of(blocks)
    if not passed.where.any():
        return {}
    return _fields(passage.axis, passed.where / passed.weight.sum(), _by_time(passed, whole))


def learned_course(
    passage: FirstPassage,
    law: JointLaw,
    event: EventEstimate,
    validation: Validation | None,
    whole: Estimate,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """From a surrogate's curves. Its validation calls correct each time as they do the last."""
    assert passage.axis
    axis, limit_state = passage.axis, event.limit_state
    checked = validation.training.u[-validation.count :] if validation else np.empty((0, 0))
    calls = validation.estimator.calls if validation else None
    x = law.from_standard(limit_state.space.to_standard(checked)) if calls else checked
    if not all(curve_of(each.surrogate) for each in limit_state.emulator.outputs):
        points = calls and WeightedPoints(x, calls.true[:, None], calls.weight)
        return sampled_course(passage, points, whole) if points else {}
    size = min(_PREDICTED, 2 * _PREDICTED_VALUES // len(axis) // len(passage.curves))
    drawn = Population.drawn(limit_state, event.location.density, size, rng)
    inside = drawn.take(drawn.prediction.margin <= 0)
    parts = np.array_split(np.arange(len(inside.u)), len(inside.u) // axis.block + 1)
    passed = _Passed.of(
        [(_predicted(passage, limit_state, inside.u[p]), inside.weight[p]) for p in parts]
    )
    if not passed.where.any():
        return {}
    where, by_time = passed.where / passed.weight.sum(), _by_time(passed, whole)
    if not (validation and calls):
        return _fields(axis, where, by_time)
    true, predicted = passage.exceeded(x), _predicted(passage, limit_state, checked)
    own = validation.estimator.weight @ (validation.estimator.margin <= 0)
    where = own * where + calls.weight @ (true.astype(float) - predicted) / len(true)
    last = len(axis) - 1.0  # A failed call is taken to pass at the end.
    firsts = [
        np.where(margin <= 0, _first(flags, last), np.inf)
        for flags, margin in ((true, calls.true), (predicted, calls.predicted))
    ]
    order = np.argsort(times := np.nan_to_num(passed.first, nan=last), kind="stable")
    estimator = CorrectedEstimator(
        np.append(times[order], np.full(size - len(order), np.inf)),
        np.append(passed.weight[order] * own / passed.weight.sum(), np.zeros(size - len(order))),
        ValidationCalls(firsts[0], firsts[1], calls.weight),
        0.0,
        failed_calls_are_unknown=False,
    )
    by_time = _corrected(by_time, estimator, whole) if axis.is_line else by_time
    return _fields(axis, np.clip(where / whole.probability, 0, 1), by_time)


def widened(
    passage: Mapping[str, Any], before: tuple[float, float], after: tuple[float, float]
) -> dict[str, Any]:
    """With intervals that have grown as that of the whole probability has."""
    if "interval" not in passage:
        return dict(passage)
    ends = zip(passage["interval"], before, after, strict=True)
    return {**passage, "interval": [each * (new / (old or 1)) for each, old, new in ends]}


def _first(flags: Mask, otherwise: float) -> Floats:
    return np.where(flags.any(axis=1), flags.argmax(axis=1), otherwise)


def _predicted(passage: FirstPassage, limit_state: LimitStateSurrogate, u: Floats) -> Mask:
    """A point in the predicted event passes at least where its curve is worst."""
    margins = []
    for output in limit_state.emulator.outputs:
        found = curve_of(output.surrogate)
        assert found
        curve, embed = found
        margins.append(curve.whole(embed(limit_state.space.centred(u))))
    least, margin = passage.on_axis(margins), limit_state.margin(u)
    flags = least <= np.maximum(least.min(axis=1, keepdims=True), 0)
    return np.asarray(flags & ((margin <= 0) & (margin > -np.inf))[:, None])


def _by_time(passed: _Passed, whole: Estimate) -> Floats:
    """The estimate and its bounds, as the whole probability times the share that has passed.

    The share has a binomial interval, for as many independent points as the probability rests on.
    A failed call might have passed at any time.
    """
    is_known, weight = ~np.isnan(passed.first), passed.weight / passed.weight.sum()
    steps = np.bincount(passed.first[is_known].astype(int), weight[is_known], len(passed.where))
    share = np.minimum(np.cumsum(steps), 1)
    size = max(min(effective_size(weight), (whole.cov or 1e-3) ** -2), 1)
    low = binomial_bounds(size * share, size)[0]
    high = binomial_bounds(size * np.minimum(share + weight[~is_known].sum(), 1), size)[1]
    value = whole.probability
    below = np.hypot(math.log(value / (whole.low or 1e-300)), _log_ratio(share, low))
    above = np.hypot(math.log(whole.high / value), _log_ratio(high, share))
    highs = np.minimum(value * np.maximum(share, 1e-300) * np.exp(above), high * whole.high)
    return _ending_at(np.array([value * share, value * share * np.exp(-below), highs]), whole)


def _log_ratio(larger: Floats, smaller: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(larger, 1e-300) / np.maximum(smaller, 1e-300)))


def _corrected(by_time: Floats, estimator: CorrectedEstimator, whole: Estimate) -> Floats:
    """The time of passage takes the place of the margin. Neither interval is made narrower."""
    places = np.arange(by_time.shape[1])
    knots = np.unique(np.linspace(0, places[-1], _KNOTS).round())
    found = np.array([estimator.estimate(knot, 0)[1:4] for knot in knots]).T
    found[2, found[0] == 0] = 0
    found *= whole.probability / (found[0, -1] or whole.probability)
    value, low, high = (
        by_time[0] + np.interp(places, knots, each - by_time[0, knots.astype(int)])
        for each in found
    )
    shift = value - by_time[0]
    low, high = np.minimum(low, by_time[1] + shift), np.maximum(high, by_time[2] + shift)
    return _ending_at(np.array([value, low, high]), whole)


def _ending_at(by_time: Floats, whole: Estimate) -> Floats:
    """None of the three may fall with time, and the last point is the result itself."""
    ends = np.array(whole[1:4])
    value, low, high = np.clip(by_time, 0, ends[:, None])
    value[-1], low[-1], high[-1] = ends
    value = np.maximum.accumulate(value)
    low = np.minimum.accumulate(np.minimum(low, value)[::-1])[::-1]
    return np.array([value, low, np.maximum.accumulate(np.maximum(high, value))])


def _fields(axis: Axis, where: Floats, by_time: Floats) -> dict[str, Any]:
    timed = {"probability": by_time[0], "interval": list(by_time[1:])} if axis.is_line else {}
    return {"passage": {"axis": describe_axis(axis), **timed, "where": np.minimum(where, 1)}}
