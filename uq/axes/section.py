"""An entry under `axes`."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from uq.arrays import Floats
from uq.axes.axis import MOST_POINTS, Axis
from uq.errors import SpecError, under
from uq.sections import Count, Number
from uq.tables.section import OptionalTable

_FORMS = ("start", "stop", "points"), ("values",), ("data",)


def _as_list(given: Any) -> Any:
    if isinstance(given, str):
        return [given]
    return given.tolist() if isinstance(given, np.ndarray) else given


class AxisSection(OptionalTable, title="Axis"):
    """Even steps from `start` to `stop`, a list of `values`, or the nodes in a table."""

    start: Number | None = None
    """The first value."""
    stop: Number | None = None
    """The last value."""
    points: Count | None = None
    """The number of values, with both ends."""
    values: Annotated[tuple[Number, ...], BeforeValidator(_as_list)] | None = None
    """In rising order."""
    columns: (
        Annotated[tuple[str, ...], Field(min_length=1, max_length=3), BeforeValidator(_as_list)]
        | None
    ) = None
    """The table's coordinates: one for a line, more for a mesh. By default the axis's name."""
    weights: str | None = None
    """The table's column with the area or volume that each node stands for."""
    unit: str | None = Field(default=None, exclude=True)
    """Shown beside its numbers. Nothing is converted."""
    description: str | None = Field(default=None, exclude=True)
    """Shown in the report."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = self.model_fields_set
        forms = [keys for keys in _FORMS if given.intersection(keys)]
        if len(forms) != 1:
            raise SpecError("give either 'start', 'stop' and 'points', or 'values', or 'data'")
        for key in (key for key in forms[0] if key not in given):
            raise SpecError("this key is missing", key)
        for key in sorted(given & {"columns", "weights", "sheet", "decimal"}):
            if not self.data:
                raise SpecError("has no effect without 'data'", key)
        return self

    def build(self, name: str) -> Axis:
        if self.data:
            with under("data"):
                return self._from_table(name)
        if self.values is not None:
            with under("values"):
                return _line(name, np.array(self.values))
        start, stop, points = self.start or 0.0, self.stop or 0.0, self.points or 0
        with under("points"):
            _check_size(points)
        if stop <= start:
            raise SpecError(f"must be above the start, {start:g}", "stop")
        return _line(name, np.linspace(start, stop, points))

    def _from_table(self, name: str) -> Axis:
        columns = self.columns or (name,)
        read = self.table.read([*columns, *filter(None, [self.weights])])
        nodes, sizes = read.values[:, : len(columns)], read.values[:, -1] if self.weights else None
        if sizes is not None and (sizes <= 0).any():
            raise SpecError(f"the weight on line {read.lines[sizes.argmin()]} is not above 0")
        if len(columns) == 1:
            return Axis(name, _line(name, nodes[:, 0]).columns, sizes)
        if name in columns:
            raise SpecError(f"a mesh cannot have the name of one of its columns, {name!r}")
        _check_size(len(nodes))
        _, first, places = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[places] != np.arange(len(nodes))):
            twin = read.lines[first[places[row]]]
            raise SpecError(f"lines {twin} and {read.lines[row]} have the same node")
        return Axis(name, dict(zip(columns, nodes.T.copy(), strict=True)), sizes)


def _line(name: str, values: Floats) -> Axis:
    _check_size(len(values))
    for place in np.flatnonzero(np.diff(values) <= 0):
        before, after = values[place : place + 2]
        raise SpecError(f"the values must rise, but {after:g} follows {before:g}")
    return Axis.line(name, values)


def _check_size(points: int) -> None:
    if not 2 <= points <= MOST_POINTS:
        raise SpecError(f"an axis has from 2 to {MOST_POINTS:,} points, not {points:,}")
