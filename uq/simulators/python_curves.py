"""The curves in what a Python model returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import unknown
from uq.execution.simulator import CallFailed, Fault


def as_floats(value: Any) -> Floats:
    """What is masked or complex is NaN."""
    array = np.asarray(value)
    if array.dtype.kind == "c":  # such as a negative number to a fractional power
        array = np.where(array.imag == 0, array.real, np.nan)
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array.astype(float)


def returned_curve(
    named: Mapping[str, Any], name: str, axis: str, calls: tuple[int, ...]
) -> Floats:
    """Its values, or its history. `calls` is their number in a vectorised call, and else empty."""
    if name not in named:
        raise CallFailed(
            Fault("error", f"'over' has an {unknown('output', name, map(str, named))}")
        )
    value, steps = named[name], named.get(axis)
    if isinstance(value, tuple) and len(value) == 2 and np.ndim(value[1]) > len(calls):
        steps, value = value
    elif hasattr(value, "coords") and value.ndim:  # an array of xarray
        along = axis if axis in value.dims else value.dims[-1]
        value = value.transpose(..., along)
        if axis in value.coords or (along in value.coords and value[along].dtype.kind == "f"):
            steps = value[axis if axis in value.coords else along]
    elif hasattr(value, "iloc") and value.ndim == 1:  # a series of pandas
        is_steps = value.index.name == axis or (steps is None and value.index.dtype.kind == "f")
        steps = value.index if is_steps else steps
    elif hasattr(value, "getMesh") and hasattr(value, "getValues"):  # a field of OpenTURNS
        mesh, value = value.getMesh(), value.getValues()
        steps = np.ravel(mesh.getVertices()) if mesh.getDimension() == 1 else None
    try:
        values, steps = as_floats(value), None if steps is None else as_floats(steps)
    except (TypeError, ValueError):
        raise _fault(name, f"is a {type(value).__name__}, and no array of numbers") from None
    if values.ndim == len(calls) + 2 and 1 in values.shape[-2:]:  # a matrix of one column or row
        values = values.reshape(*values.shape[:-2], -1)
    if values.ndim != len(calls) + 1 or values.shape[:-1] != calls:
        wanted = f"a row for each of the {calls[0]} points" if calls else "one row of values"
        raise _fault(
            name, "is None" if value is None else f"has shape {values.shape}, not {wanted}"
        )
    if steps is None:
        return values
    if steps.shape not in (values.shape, values.shape[-1:]):
        raise _fault(name, f"has {values.shape[-1]:,} values for {steps.size:,} steps in {axis}")
    return np.stack(np.broadcast_arrays(steps, values), axis=-2)


def _fault(name: str, problem: str) -> CallFailed:
    return CallFailed(Fault("error", f"output {name} {problem}"))
