"""Curves as people see them: lines along an axis, maps of a mesh, and a few words for a table.

An interval is None, or holds the list of its lows and that of its highs.
Values may be arrays, or lists from a result's JSON in which None stands for a missing number.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from uq.arrays import Floats
from uq.axes import Axis
from uq.report.figures import BLUE, GREY, label
from uq.report.numbers import Row, number, row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VERTICES = 1000  # A plot is about 560 pixels wide, and each vertex makes the report larger.
_MAP_BOX, _BAR_BOX = (0.12, 0.15, 0.66, 0.8), (0.82, 0.15, 0.025, 0.8)


def floats(values: ArrayLike) -> Floats:
    """With NaN for None."""
    return np.asarray(values, dtype=float)


def place(axis: Axis, index: int) -> str:
    """Such as `t = 2.5`, or `x = 1, y = 0.5`."""
    return ", ".join(f"{name} = {number(each[index], 6)}" for name, each in axis.columns.items())


def peak(values: ArrayLike) -> int:
    """The index of the value that is farthest from zero."""
    return int(np.nan_to_num(np.abs(floats(values)), nan=-1).argmax())


def row_at(quantity: str, axis: Axis, index: int, values: Any, intervals: Any = None) -> Row:
    """A table's row for one point of a curve. `intervals` is None, or the lows and the highs."""
    ends = [None] if intervals is None else [each[index] for each in intervals]
    interval = None if all(end is None for end in ends) else ends
    return row(f"{quantity}, at {place(axis, index)}", values[index], interval)


def summary(axis: Axis, values: ArrayLike) -> str:
    """Such as `from -1 at t = 0 to 3.2 at t = 2.5`."""
    if np.isnan(found := floats(values)).all():
        return "none"
    low, high = int(np.nanargmin(found)), int(np.nanargmax(found))
    if found[low] == found[high]:
        return f"{number(found[low])} everywhere"
    ends = (f"{number(found[index])} at {place(axis, index)}" for index in (low, high))
    return f"from {' to '.join(ends)}"


def interval_ends(intervals: Any) -> tuple[Floats, Floats]:
    low, high = floats(intervals)
    return low, high


def line(axes: "Axes", axis: Axis, values: ArrayLike, **style: Any) -> None:
    """One curve along a line. `style` goes to Matplotlib's `plot`."""
    found = floats(values)
    shown = _shown(found)
    axes.plot(axis.values[shown], found[shown], **{"color": BLUE, "linewidth": 1.4, **style})
    _name_line(axes, axis)


def lines(axes: "Axes", axis: Axis, curves: ArrayLike, **style: Any) -> None:
    """A few thin curves, of shape (curves, points), with one entry in the legend."""
    style = {"color": GREY, "linewidth": 0.6, "alpha": 0.8, **style}
    for values in floats(curves):
        line(axes, axis, values, **style)
        style.pop("label", None)


def band(axes: "Axes", axis: Axis, low: ArrayLike, high: ArrayLike, **style: Any) -> None:
    """The area between two curves along a line. `style` goes to Matplotlib's `fill_between`."""
    lower, upper = floats(low), floats(high)
    shown = np.union1d(_shown(lower), _shown(upper))
    style = {"color": BLUE, "alpha": 0.2, "linewidth": 0, **style}
    axes.fill_between(axis.values[shown], lower[shown], upper[shown], **style)
    _name_line(axes, axis)


def mesh_map(axes: "Axes", axis: Axis, values: ArrayLike, title: str, **style: Any) -> None:
    """Values on a mesh, in colours. `title` names the colour bar: pass it through `label`.

    A full grid is drawn as cells. Other nodes are drawn as dots, since a mesh may have holes that
    a triangulation would paint over. `style` may have `cmap`, `vmin` and `vmax`.
    """
    found, figure = floats(values), axes.get_figure()
    assert figure is not None
    varying = {name: each for name, each in axis.columns.items() if np.ptp(each) > 0}
    columns = varying if len(varying) > 1 else dict([*{**varying, **axis.columns}.items()][:2])
    style = {"cmap": "viridis", "rasterized": True, **style}
    if len(columns) == 3:
        axes.set_axis_off()
        solid: Any = figure.add_axes((0, 0.05, 0.78, 0.95), projection="3d")
        size = np.clip(12_000 / len(axis), 2, 40)
        axes, drawn = solid, solid.scatter(*columns.values(), c=found, s=size, lw=0, **style)
    else:
        axes.set_position(_MAP_BOX)
        x, y = columns.values()
        drawn = _plane(axes, x, y, found, style)
    names = zip("xyz", columns, strict=False)
    axes.set(**{f"{side}label": label(name, unit_of=axis.name) for side, name in names})
    figure.colorbar(drawn, cax=figure.add_axes(_BAR_BOX)).set_label(title)


def curve(axes: "Axes", axis: Axis, values: ArrayLike, title: str, **style: Any) -> None:
    """A line or a map, as suits the axis. `style` is that of the map."""
    if axis.is_line:
        line(axes, axis, values)
        axes.set_ylabel(title)
    else:
        mesh_map(axes, axis, values, title, **style)


def _plane(axes: "Axes", x: Floats, y: Floats, values: Floats, style: dict[str, Any]) -> Any:
    (xs, column), (ys, row_of) = (np.unique(each, return_inverse=True) for each in (x, y))
    if np.ptp(y) > 0 and 1 / 6 <= np.ptp(x) / np.ptp(y) <= 6:  # A slender part is stretched.
        axes.set_aspect("equal")
    # Cells also suit a grid with a notch or a hole, which they leave blank.
    if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= 2 * len(values):
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[row_of, column] = values
        return axes.pcolormesh(xs, ys, cells, shading="nearest", **style)
    size = np.clip(50_000 / len(values), 2, 60)
    return axes.scatter(x, y, c=values, s=size, linewidths=0, **style)


def _name_line(axes: "Axes", axis: Axis) -> None:
    axes.set(xlabel=label(axis.name), xlim=axis.values[[0, -1]])


def _shown(values: Floats) -> Any:
    """The indices to draw: the ends, and the extremes of each short stretch, so no peak is lost."""
    if len(values) <= _MOST_VERTICES:
        return np.arange(len(values))
    width = -(-2 * len(values) // _MOST_VERTICES)
    stretches = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    extremes = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], *extremes]))
