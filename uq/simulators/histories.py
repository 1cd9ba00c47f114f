"""Taking a curve from what a solver wrote, with the solver's own steps where it has any.

Steps that no heading and no reader names are a guess. A guess is taken only where the other
reading, one value for each point of the axis, cannot be meant or gives the same curve.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.history import BadCurve, onto_axis
from uq.errors import unknown
from uq.simulators.archive import Archive
from uq.simulators.columns import Tables
from uq.simulators.readers import Reader, json_document, json_numbers, last_line_json, numbers_in
from uq.simulators.unreadable import Unreadable

_TIME = ("time", "t")
_PRINTED = 1e-4  # Of an axis's largest coordinate. Solvers print five digits or more.
_ADVICE = "Name its steps under 'steps', or set steps: false if it has one value for each point"


def read_curve(reader: Reader, archive: Archive, axis: Axis) -> Floats:
    """Its values, or its history, as `onto_axis` takes them."""
    values = np.array(reader.history(archive, nulls=True))
    if reader.steps is False:
        return values
    if source := reader.steps_source:
        return _history(np.array(source.history(archive)), values, axis)
    if reader.column is not None:
        tables = archive.tables(reader.source)
        if axis.is_line:
            return _from_table(tables, reader.column, values, axis)
        return _in_order_of_nodes(tables, reader.column, values, axis)
    if reader.json_key is not None:
        return _from_json(json_document(reader.text(archive)), reader.json_key, values, axis)
    return values


def read_last_line_with_curves(archive: Archive, over: Mapping[str, Axis]) -> dict[str, Any]:
    """The outputs of a solver that has no readers: a JSON object, or the list of its one curve."""
    found = last_line_json(archive, whole=True)
    named = {next(iter(over)): found} if isinstance(found, list) and len(over) == 1 else found
    if not isinstance(named, dict):
        raise Unreadable(
            "the last line of standard output is not a JSON object with a list for each curve: "
            f"{archive.last_line()[:200]!r}. Print one, or give readers under model.outputs"
        )
    outputs: dict[str, Any] = numbers_in(named)
    for name, axis in over.items():
        if name not in named:
            raise Unreadable(f"'over' has an {unknown('output', name, named)}")
        try:
            values = np.array(json_numbers(named, name, nulls=True))
            outputs[name] = _from_json(named, name, values, axis)
        except Unreadable as error:
            raise Unreadable(f"output {name} could not be read: {error}") from None
    return outputs


def _names_of_steps(axis: Axis) -> tuple[str, ...]:
    return (axis.name, *_TIME) if axis.name in _TIME else (axis.name,)


def _history(steps: Floats, values: Floats, axis: Axis) -> Floats:
    if len(steps) != len(values):
        raise Unreadable(f"it has {len(values):,} values for {len(steps):,} steps in {axis.name}")
    return np.array([steps, values])


def _from_json(document: Any, key: str, values: Floats, axis: Axis) -> Floats:
    """The steps are the nearest list that has their name: beside the curve's key, or above it."""
    parents = key.split(".")[:-1]
    for depth in range(len(parents), -1, -1) if axis.is_line else ():
        for path in (".".join([*parents[:depth], name]) for name in _names_of_steps(axis)):
            steps: list[float] = []
            with suppress(Unreadable):
                steps = json_numbers(document, path, nulls=True)
            if len(steps) > 1 and path != key:
                return _history(np.array(steps), values, axis)
    return values


def _from_table(tables: Tables, column: int | str, values: Floats, axis: Axis) -> Floats:
    for name in _names_of_steps(axis):
        if steps := tables.beside(column, tables.heading(name)):
            return _history(np.array(steps), values, axis)
    first = np.array(tables.beside(column, 1))
    if len(first) != len(values) or np.array_equal(first, values, equal_nan=True):
        return values
    history = np.array([first, values])
    try:
        onto_axis(np.array([first, first]), axis)
    except BadCurve as cause:
        raise Unreadable(f"with the first column as its steps, it {cause}. {_ADVICE}") from None
    if _may_be_no_steps(first, axis):
        raise Unreadable(
            f"its first column runs from {first[0]:g} to {first[-1]:g}, and may or may not be "
            f"{axis.name}. {_ADVICE}"
        )
    return history


def _may_be_no_steps(first: Floats, axis: Axis) -> bool:
    """Whether a rising column that covers the axis may be a counter, or another output."""
    ends_apart = abs(first[[0, -1]] - axis.values[[0, -1]]) > _PRINTED * abs(axis.values).max()
    is_whole, is_as_long = not np.any(first % 1), len(first) == len(axis)
    if ends_apart[1]:
        return is_whole or is_as_long
    return bool(ends_apart[0]) and is_whole and is_as_long


def _in_order_of_nodes(tables: Tables, column: int | str, values: Floats, axis: Axis) -> Floats:
    """A table that has the mesh's own coordinates may list the nodes in any order."""
    columns = [tables.beside(column, tables.heading(name)) for name in axis.columns]
    if len(values) != len(axis) or any(len(each) != len(axis) for each in columns):
        return values
    printed = np.array(columns).T
    if not np.isfinite(printed).all():
        return values
    from scipy.spatial import KDTree

    distances, rows = KDTree(printed).query(axis.nodes)
    # Columns of these names may also be displacements, or the places of nodes that have moved.
    are_nodes = distances.max() <= _PRINTED * abs(axis.nodes).max()
    return values[rows] if are_nodes and len(set(rows)) == len(rows) else values
