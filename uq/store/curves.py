"""How a dataset holds curves and their axes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.described import described_axis
from uq.store.datasets import Dataset, Variable

_CURVE, _STATISTIC = "curve", "statistic"


class Along(NamedTuple):
    """The lists of a result that lie along one axis."""

    path: tuple[str, ...]
    """The keys that lead to the dict with their `axis`."""
    name: str
    axis: Axis
    columns: dict[str, Floats]
    """By their dotted keys. An interval gives two, which end in `.low` and `.high`."""


def results_along(fields: Any, path: tuple[str, ...] = ()) -> Iterator[Along]:
    """`fields` is a result's JSON."""
    if not isinstance(fields, dict):
        return
    if has_axis(fields):
        axis = described_axis(fields["axis"])
        name = path[-1] if path else str(fields.get("output") or axis.name)
        yield Along(path, name, axis, dict(_columns(fields, len(axis), "")))
    for key, value in fields.items():
        yield from results_along(value, (*path, key))


def has_axis(fields: Mapping[str, Any]) -> bool:
    axis = fields.get("axis")
    return isinstance(axis, dict) and isinstance(axis.get("values"), list) and "name" in axis


def _columns(fields: Mapping[str, Any], size: int, prefix: str) -> Iterator[tuple[str, Floats]]:
    def is_curve(value: Any) -> bool:
        is_long = isinstance(value, list) and len(value) == size
        return is_long and not isinstance(value[0], str | list | dict)

    for key, value in fields.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            if name != "axis" and not has_axis(value):
                yield from _columns(value, size, f"{name}.")
        elif isinstance(value, list) and len(value) == 2 and all(map(is_curve, value)):
            yield from zip((f"{name}.low", f"{name}.high"), np.array(value, float), strict=True)
        elif is_curve(value) and not key.endswith("interval"):  # An axis may have two points.
            yield name, np.array(value, float)


def curve_variables(
    curves: Mapping[str, Floats],
    over: Mapping[str, Axis],
    others: Mapping[str, Variable],
    result: Mapping[str, Any] | None = None,
) -> dict[str, Variable]:
    """`curve_NAME` for each, with its axis as a coordinate. `others` are in the dataset already.

    The curves must have as many rows each, which may be none. The lists in the JSON of a `result`
    become `statistics_NAME`, with a row for each `statistic`.
    """
    dimensions = (name for each in others.values() for name in each.dimensions)
    taken, found = {name.lower() for name in (*others, *dimensions, _CURVE, _STATISTIC)}, {}

    def add(name: str, rows: str, axis: Axis, values: Floats) -> None:
        along = f"axis_{axis.name}" if axis.name.lower() in taken else axis.name
        found[name] = Variable((rows, along), values)
        for column, coordinate in axis.columns.items():
            found[along if axis.is_line else f"{along}_{column}"] = Variable((along,), coordinate)

    for name, values in curves.items():
        add(f"{_CURVE}_{name}", _CURVE, over[name], values)
    results = [each for each in results_along(result) if each.columns]
    statistics = list(dict.fromkeys(key for each in results for key in each.columns))
    for each in results:
        missing = np.full(len(each.axis), np.nan)
        rows = np.array([each.columns.get(key, missing) for key in statistics])
        found[_STATISTIC] = Variable((_STATISTIC,), np.array(statistics, dtype=object))
        # Each variable is a folder, and a curve may be named by a formula.
        add(
            f"statistics_{re.sub(r'[^A-Za-z0-9_]+', '_', each.name):.100}",
            _STATISTIC,
            each.axis,
            rows,
        )
    return found


def stored_curves(dataset: Dataset) -> dict[str, Floats]:
    """Of shape (calls, points), by the names of the inputs and outputs."""
    return dataset.table(_CURVE)


def stored_axis(dataset: Dataset, curve: str) -> Axis:
    """That of one of the `stored_curves`."""
    along = dataset.variables[f"{_CURVE}_{curve}"].dimensions[1]
    name = along.removeprefix("axis_")
    if along in dataset.variables:
        return Axis.line(name, dataset[along])
    return Axis(name, dict(sorted(dataset.table(along).items())))
