"""Drawing intervals. `tests/report/test_bands.py` names the coverage test of each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.report.figures import BLUE, logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curve = Mapping[str, Floats]
"""The columns `probability`, `low` and `high`."""

_LARGEST_JUMP = 2  # Between rows whose estimates differ by more, no straight line is trusted.
_DEEPEST = 30  # The axis ends this many times below the least estimate.


def shade(axes: "Axes", x: Floats, low: Floats, high: Floats) -> None:
    axes.fill_between(x, low, high, color=f"{BLUE}33", lw=0, label="95% interval")


def probability_axis(axes: "Axes", curve: Curve, marks: Iterable[float]) -> None:
    """A logarithmic axis that shows the curve and the `marks`. A bound of 0 runs off its foot."""
    values = np.array([curve[name] for name in ("low", "probability", "high")])
    least = values[1:][values[1:] > 0].min()
    floor = max(values[values > 0].min(), least / _DEEPEST)
    if not values[0].all():
        floor = min(floor, least / 3)
    shown = [floor, values.max(), *(mark for mark in marks if mark > 0)]
    axes.set_ylim(min(shown) / 1.5, max(shown) * 1.5)
    logarithmic(axes, "y")


def estimates(axes: "Axes", x: Floats, curve: Curve) -> None:
    probability = np.where(curve["probability"] > 0, curve["probability"], np.nan)
    axes.plot(x, probability, color=BLUE, marker="." if len(x) < 12 else "", label="estimate")


def tail(axes: "Axes", x: Floats, curve: Curve, result: Mapping[str, Any]) -> None:
    """A tail curve, whose rows are in the order of rising probability, on a finished axis."""
    if _is_tested(curve, result):
        x_band, low, high = _with_corners(x, curve)
        shade(axes, x_band, np.maximum(low, axes.get_ylim()[0]), high)
    estimates(axes, x, curve)


def tail_caption(curve: Curve, result: Mapping[str, Any]) -> str:
    if _is_tested(curve, result):
        return "Tail curve: the probability at the thresholds that the calls vouch for"
    return "Tail curve: estimates at other thresholds, which have no interval"


def result_bar(
    axes: "Axes", x: float, y: float, interval: Sequence[float | None], *, upright: bool = True
) -> None:
    """The reported answer and its interval. An end that is missing or 0 runs off the axis."""
    limits = axes.get_ylim() if upright else axes.get_xlim()
    ends = [edge if end is None else end for end, edge in zip(interval, limits, strict=True)]
    ends = list(np.clip(ends, *limits))
    line = ([x, x], ends) if upright else (ends, [y, y])
    style: Any = {"color": "black", "scalex": upright, "scaley": False}
    axes.plot(*line, lw=1.5, solid_capstyle="butt", label="reported interval", **style)
    axes.plot([x], [y or np.nan], "o", ms=3.5, **style)


def _is_tested(curve: Curve, result: Mapping[str, Any]) -> bool:
    """A table without the column `reported` has bounds that only hold for a plain count."""
    return "reported" in curve or (result["method"] == "monte-carlo" and not result["failed_calls"])


def _with_corners(x: Floats, curve: Curve) -> tuple[Floats, Floats, Floats]:
    """Across a jump, all that is known is the lower bound before it and the upper one after it."""
    probability, low, high = (curve[name] for name in ("probability", "low", "high"))
    after = 1 + np.flatnonzero(probability[1:] > _LARGEST_JUMP * probability[:-1])
    places = np.repeat(after, 2)
    return (
        np.insert(x, places, np.column_stack([x[after - 1], x[after]]).ravel()),
        np.insert(low, places, low[places - 1]),
        np.insert(high, places, high[places]),
    )
