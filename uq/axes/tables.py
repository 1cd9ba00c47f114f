"""Measured curves from a table, in the layouts that people save."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.axes.axis import MOST_POINTS, Axis
from uq.axes.history import BadCurve, lost_range, onto_axis
from uq.errors import SpecError
from uq.tables.body import SUMMARY
from uq.tables.codes import Code
from uq.tables.headings import matches, plain_name
from uq.tables.numbers import read_cell
from uq.tables.table import Grid, Table

_ID = re.compile(
    r"(.*_)?(id|no|nr|number|index)|unnamed_0|n|curve|run|sample|reali[sz]ation|record|test|case"
    r"|specimen|replicate|trial|event|storm|year|month|day|date",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\D*?)(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)")
_ROUNDING = 0.02  # Of a step. It lets thirds pass that were written with two decimals.
_LOST_RANGE = 0.05  # A note says so if interpolation cuts more than this off a typical curve.


@dataclass(frozen=True)
class Curves:
    values: Floats
    """Of shape (curves, points). Each is complete."""
    axis: Axis
    notes: tuple[str, ...]
    """What was left out or assumed, for the user to see."""


class _Layout(NamedTuple):
    values: Floats
    """Of shape (curves, the table's points), with NaN where a value is missing."""
    places: Floats | None
    """Of shape (the table's points, coordinates), or None if they are the axis's, in order."""
    names: Sequence[str]
    """What a message calls each curve."""


def read_curves(table: Table, axis: Axis | str, missing: Collection[Code] = ()) -> Curves:
    """The table's curves on `axis`. Given only a name, the axis is the table's own line."""
    coordinates = [axis] if isinstance(axis, str) else [*axis.columns]
    grid = table.grid(coordinates, missing=missing)
    notes: list[str] = []
    try:
        layout = _find_layout(grid, coordinates, None if isinstance(axis, str) else axis, notes)
        if isinstance(axis, str):
            axis = _own_axis(axis, layout)
        values = _complete(_on_axis(layout, axis, notes), layout.names, notes)
    except SpecError as error:
        raise SpecError(f"{table.name}: {error}") from None
    return Curves(values, axis, (*grid.notes, *(f"{table.name}: {note}" for note in notes)))


def _find_layout(
    grid: Grid, coordinates: Sequence[str], axis: Axis | None, notes: list[str]
) -> _Layout:
    found = [matches(name, grid.headings) for name in coordinates]
    for name in (name for name, places in zip(coordinates, found, strict=True) if places[1:]):
        raise SpecError(f"several columns are named {name!r}: keep one, for all the curves")
    if all(found):
        return _beside_coordinates(grid, [places[0] for places in found], notes)
    if any(found):
        raise SpecError(f"no column has the coordinate {coordinates[found.index([])]!r}")
    name, line = coordinates[0], axis.values if axis is not None and axis.is_line else None
    may_number_rows = _is_id(grid, 0) and grid.values.shape[1] == len(grid.values) + 1
    if line is not None and _agree(grid.values[:, 0], line) and not may_number_rows:
        return _beside_coordinates(grid, [0], notes)
    grid = _with_header(grid, line)
    if line is not None and _agree(grid.values[:, 0], line) and not _is_id(grid, 0):
        return _beside_coordinates(grid, [0], notes)
    grid = _without_extras(grid, axis, notes)
    height, width = grid.values.shape
    prefix, steps = _numbers_in(grid.headings)
    is_named = bool(matches(name, [prefix]))
    rows = _Layout(grid.values, None, [f"line {number}" for number in grid.lines])
    if steps is not None and (axis is None or line is not None):
        placed = rows._replace(places=steps[:, None])
        if line is not None and _agree(steps, line):
            if height != width or is_named or not _counts(steps):
                return placed
        elif not _counts(steps) and (is_named or not prefix):
            return placed
        elif axis is None and (is_named or not prefix):
            notes.append(f"the numbers in the headings were taken as the values of {name}.")
            return placed
    if axis is None:
        raise SpecError(
            f"no column is named {name!r}, and the headings are not its values: "
            f"declare {name} under 'axes'"
        )
    if width == len(axis) and (height != width or is_named):
        return rows
    if height == len(axis) != width and not is_named:
        notes.append(f"each column was taken as a curve, since {axis.name} has {height:,} points.")
        return _Layout(grid.values.T, None, _column_names(grid))
    if height == width == len(axis):
        raise SpecError(
            f"there are {height:,} rows and as many columns, so either may be the curves: "
            f"add a column {name!r}, or head the columns {name}0, {name}1, ..."
        )
    if line is not None and steps is not None and not prefix and _agree_at_ends(steps, line):
        return rows._replace(places=steps[:, None])
    if line is not None and not is_named and _rises(grid.values[:, 0]):
        notes.append(f"the first column was taken as the values of {name}.")
        return _beside_coordinates(grid, [0], notes)
    raise SpecError(
        f"there are {height:,} rows of {width:,} numbers, but {axis.name} has {len(axis):,} "
        f"points: give each curve a row of that length, or a column beside {name!r}"
    )


def _with_header(grid: Grid, line: Floats | None) -> Grid:
    """With its first row as the header, if those numbers are places and no curve."""
    corner = int(np.isnan(grid.values[0, 0]))
    top, others = grid.values[0, corner:], grid.values[1:, corner:]
    if not len(others) or not _rises(top):
        return grid
    is_axis = line is not None and _agree(top, line)
    if not (is_axis or (_is_even(top) and not any(map(_is_even, others)))):
        is_odd = not any(map(_rises, others))
        if grid.headings or not (is_odd or line is None):
            return grid
        if not (is_odd and (line is None or _agree_at_ends(top, line))):
            raise SpecError(
                f"the numbers on line {grid.lines[0]} rise, so they may be a header or a curve: "
                "put the axis's name in each heading, as in t=0.5, or in a header t0, t1, ..."
            )
    headings = [*(grid.headings[:corner] or [""] * corner), *(f"{value:.15g}" for value in top)]
    labels = [texts[1:] for texts in grid.labels]
    return Grid(grid.values[1:], grid.lines[1:], grid.notes, headings, labels)


def _is_id(grid: Grid, place: int) -> bool:
    if not grid.headings or (grid.values[:, place] % 1 > 0).any():
        return False
    heading = plain_name(grid.headings[place])
    return bool(_ID.fullmatch(heading)) or (not heading and _counts(grid.values[:, place]))


def _without_extras(grid: Grid, axis: Axis | None, notes: list[str]) -> Grid:
    """Without the columns that number the rows or sum them up."""
    width = grid.values.shape[1]
    extra = np.array([_is_id(grid, place) for place in range(width)])
    for place, heading in enumerate(grid.headings):
        if SUMMARY.fullmatch(heading):
            extra[place] = True
            notes.append(f"column {heading!r} was left out, as a summary of the others.")
    first = grid.values[:, 0]
    if not extra.any() and width > 2:
        # A heading unlike all the others stands over something other than the curves.
        is_apart = _numbers_in(grid.headings)[1] is None and (
            _numbers_in(grid.headings[1:])[1] is not None
        )
        is_spare = axis is not None and width == len(axis) + 1
        is_whole = bool((first == np.round(first)).all())
        steps = _numbers_in(grid.headings[1:])[1]
        has_places = is_apart and steps is not None and not _counts(steps)
        if (is_spare and is_whole and (is_apart or _rises(first))) or (has_places and is_whole):
            extra[0] = True
            notes.append("the first column was taken to number the curves.")
    if extra.all():
        raise SpecError("no column holds the values of curves")
    return _columns(grid, ~extra)


def _columns(grid: Grid, kept: Mask) -> Grid:
    headings = [heading for heading, is_kept in zip(grid.headings, kept, strict=False) if is_kept]
    return replace(grid, values=grid.values[:, kept], headings=headings)


def _column_names(grid: Grid) -> list[str]:
    headings = grid.headings or [""] * grid.values.shape[1]
    return [
        f"column {heading!r}" if heading else f"curve {number}"
        for number, heading in enumerate(headings, 1)
    ]


def _beside_coordinates(grid: Grid, columns: list[int], notes: list[str]) -> _Layout:
    """A column for each curve, or one column for all of them with another that names each."""
    if not (is_filled := np.isfinite(grid.values).any(axis=1)).all():  # such as a row of dashes
        labels = [list(compress(texts, np.asarray(is_filled))) for texts in grid.labels]
        grid = Grid(grid.values[is_filled], grid.lines[is_filled], (), grid.headings, labels)
    places = grid.values[:, columns]
    for line in grid.lines[np.isnan(places).any(axis=1)]:
        raise SpecError(f"line {line} has no value of the axis")
    others = ~np.isin(np.arange(grid.values.shape[1]), columns)
    if not others.any():
        raise SpecError("no column holds the values of curves")
    rest = _columns(grid, others)
    levels, at = np.unique(places, axis=0, return_inverse=True)
    if 2 * len(levels) <= len(places):
        return _long_form(rest, levels, at)
    rest = _without_extras(rest, None, notes) if _has_extras(rest) else rest
    return _Layout(rest.values.T, places, _column_names(rest))


def _has_extras(grid: Grid) -> bool:
    return any(_is_id(grid, p) or SUMMARY.fullmatch(h) for p, h in enumerate(grid.headings))


def _long_form(grid: Grid, levels: Floats, at: Ints) -> _Layout:
    columns = [column for column in grid.values.T if not _counts(column)]  # Not row numbers.
    keys: list[Sequence[object]] = [*grid.labels]
    if not keys and len(columns) == 2:
        ids = [grid.values[:, p] for p in range(grid.values.shape[1]) if _is_id(grid, p)]
        ids = [column for column in ids if not _counts(column)] or [
            column for column in columns if len(np.unique(column)) * len(levels) < 2 * len(at)
        ]
        if len(ids) == 1:
            keys = [[f"{value:.15g}" for value in ids[0]]]
            columns = [c for c in columns if not np.array_equal(c, ids[0], equal_nan=True)]
    if not keys or len(columns) != 1:
        raise SpecError(
            "the values of the axis recur, so all curves seem to share one column: beside the "
            "axis, keep only that column and one that names each row's curve"
        )
    names = [" ".join(map(str, key)) for key in zip(*keys, strict=True)]
    order = {name: index for index, name in enumerate(dict.fromkeys(names))}
    cells = np.array([order[name] for name in names]) * len(levels) + at
    if len(order) * len(levels) > 4 * len(cells):
        raise SpecError("the curves do not share their points: save them on the same ones")
    _, first, twins = np.unique(cells, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[twins] != np.arange(len(cells))):
        twin = grid.lines[first[twins[row]]]
        raise SpecError(f"lines {twin} and {grid.lines[row]} have the same point of one curve")
    values = np.full(len(order) * len(levels), np.nan)
    values[cells] = columns[0]
    return _Layout(values.reshape(len(order), -1), levels, [f"curve {name!r}" for name in order])


def _numbers_in(headings: Sequence[str]) -> tuple[str, Floats | None]:
    """The text before the number in headings that differ only by it, and those numbers."""
    parts = [match for heading in headings if (match := _NUMBERED.fullmatch(heading))]
    if len(parts) < max(len(headings), 2) or len({(p[1], p[3]) for p in parts}) > 1:
        return "", None
    numbers = np.array([read_cell(part[2].replace(",", "."), ".") for part in parts], dtype=float)
    return parts[0][1].strip(" _=([@:"), numbers


def _counts(values: Floats) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _rises(values: Floats) -> bool:
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def _is_even(values: Floats) -> bool:
    even = np.linspace(values[0], values[-1], len(values))
    return len(values) > 2 and _rises(values) and _agree(values, even)


def _agree(values: Floats, line: Floats) -> bool:
    slack = _ROUNDING * np.diff(line).min()
    return len(values) == len(line) and bool((np.abs(values - line) <= slack).all())


def _agree_at_ends(values: Floats, line: Floats) -> bool:
    return _agree(values[[0, -1]], line[[0, -1]])


def _own_axis(name: str, layout: _Layout) -> Axis:
    assert layout.places is not None
    values = np.unique(layout.places)
    if not 2 <= len(values) <= MOST_POINTS:
        raise SpecError(f"an axis has from 2 to {MOST_POINTS:,} points, not {len(values):,}")
    return Axis.line(name, values)


def _on_axis(layout: _Layout, axis: Axis, notes: list[str]) -> Floats:
    if layout.places is None:
        return layout.values
    if not axis.is_line:
        return layout.values[:, _rows_of_nodes(layout.places, axis)]
    steps, values = layout.places[:, 0], layout.values
    if _rises(steps[::-1]):  # As a profile is listed from the top down.
        steps, values = steps[::-1], values[:, ::-1]
    if _agree(steps, axis.values):
        return values
    try:
        # Interpolating the positions checks the steps once, and gives the weights of all curves.
        at = onto_axis(np.array([steps, np.arange(len(steps))], dtype=float), axis)
    except BadCurve as error:
        raise SpecError(f"each curve {error}") from None
    below, above = np.floor(at).astype(int), np.ceil(at).astype(int)
    curves = values[:, below] + (at - below) * (values[:, above] - values[:, below])
    curves[np.isnan(values[:, below[0] : above[-1] + 1]).any(axis=1)] = np.nan
    notes.append(
        f"its {len(steps):,} values of {axis.name}, from {steps[0]:g} to {steps[-1]:g}, were "
        f"interpolated onto the axis's {len(axis):,}."
    )
    lost = [
        lost_range(np.array([steps, given]), curve, axis)
        for given, curve in zip(values, curves, strict=True)
        if np.isfinite(curve).all()
    ]
    if lost and (share := np.median(lost)) > _LOST_RANGE:
        notes.append(
            f"that cuts {share:.0%} off a typical curve's range: give the axis more points."
        )
    return np.asarray(curves)


def _rows_of_nodes(places: Floats, axis: Axis) -> list[int]:
    from scipy.spatial import KDTree

    spacing = KDTree(axis.nodes).query(axis.nodes, k=[2])[0][:, 0]
    distances, rows = KDTree(places).query(axis.nodes, k=2)
    for problem, nodes in (
        ("no row has", distances[:, 0] > _ROUNDING * spacing),
        ("two rows have", distances[:, 1] <= _ROUNDING * spacing),
    ):
        for node in axis.nodes[nodes]:
            where = ", ".join(f"{n} = {v:g}" for n, v in zip(axis.columns, node, strict=True))
            raise SpecError(f"{problem} the node of {axis.name} at {where}")
    return list(rows[:, 0])


def _complete(values: Floats, names: Sequence[str], notes: list[str]) -> Floats:
    whole = np.asarray(~np.isnan(values).any(axis=1))
    if not whole.any():
        raise SpecError(f"none of the {len(values):,} curves has a value at every point")
    if lacking := [name for name, is_whole in zip(names, whole, strict=True) if not is_whole]:
        listed = ", ".join(lacking[:8]) + ", ..." * (len(lacking) > 8)
        were = "was" if len(lacking) == 1 else "were"
        notes.append(
            f"{len(lacking):,} of {len(values):,} curves {were} left out for missing values "
            f"({listed})."
        )
    return np.ascontiguousarray(values[whole])
