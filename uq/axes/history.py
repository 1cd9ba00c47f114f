"""Putting what a model has returned onto its axis."""

import numpy as np

from uq.arrays import Floats
from uq.axes.axis import Axis

_PRINTED = 1e-5  # Of the largest step. Solvers print their times with five or six digits.
_LATE_STEPS = 1.5  # Many solvers write their first row only after the first step.


class BadCurve(Exception):
    """Its message goes on from the output's name."""


def onto_axis(returned: Floats, axis: Axis) -> Floats:
    """`returned` has a value for each point, or is a history: a row of steps and one of values."""
    if returned.ndim == 2:
        return _interpolated(returned[0], returned[1], axis)
    if returned.shape != (len(axis),):
        count = f"{returned.size:,} values" if returned.ndim else "one number"
        raise BadCurve(f"has {count}, but the axis {axis.name} has {len(axis):,} points")
    _require_finite(returned, axis.values, axis)
    return returned


def lost_range(returned: Floats, curve: Floats, axis: Axis) -> float:
    """The share of a history's range that lies between the points of its axis."""
    if returned.ndim < 2:
        return 0.0
    steps, values = returned
    inside = np.concatenate([values[(steps >= axis.values[0]) & (steps <= axis.values[-1])], curve])
    return float(1 - np.ptp(curve) / whole) if (whole := np.ptp(inside)) > 0 else 0.0


def _interpolated(steps: Floats, values: Floats, axis: Axis) -> Floats:
    name = axis.name
    if not axis.is_line:
        raise BadCurve(f"comes with steps of its own, but {name} is a mesh: give each node's value")
    if len(steps) < 2 or not np.isfinite(steps).all():
        raise BadCurve(f"needs two or more finite steps in {name}")
    for place in np.flatnonzero(np.diff(steps) < 0):
        before, after = steps[place : place + 2]
        raise BadCurve(f"goes backwards, from {name} = {before:.9g} to {after:.9g}")
    first, last = axis.values[[0, -1]]
    slack = min(_PRINTED * max(abs(first), abs(last)), np.diff(axis.values).min() / 2)
    if steps[-1] < last - slack:
        raise BadCurve(f"ends early, at {name} = {steps[-1]:.9g}, where the axis ends at {last:g}")
    if steps[0] > first + slack + _LATE_STEPS * (steps[1] - steps[0]):
        raise BadCurve(f"starts late, at {name} = {steps[0]:.9g}, where the axis has {first:g}")
    used = slice(max(steps.searchsorted(first, "right") - 1, 0), steps.searchsorted(last) + 1)
    _require_finite(values[used], steps[used], axis)
    return np.interp(axis.values, steps[used], values[used])


def _require_finite(values: Floats, places: Floats, axis: Axis) -> None:
    for row in np.flatnonzero(~np.isfinite(values)):
        where = zip(axis.columns, np.atleast_1d(places[row]), strict=True)
        place = ", ".join(f"{name} = {value:g}" for name, value in where)
        raise BadCurve(f"is {'NaN' if np.isnan(values[row]) else values[row]} at {place}")
