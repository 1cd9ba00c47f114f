"""An axis as a result's JSON holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uq.axes.axis import Axis


def describe_axis(axis: Axis) -> dict[str, Any]:
    """Its `name` and `values`. A mesh has a row of values for each node, and names its columns."""
    columns = {} if axis.is_line else {"columns": [*axis.columns]}
    return {"name": axis.name, **columns, "values": axis.values}


def described_axis(fields: Mapping[str, Any]) -> Axis:
    """The inverse of `describe_axis`, without the weights of a mesh."""
    name, values = fields["name"], np.asarray(fields["values"], dtype=float)
    if "columns" not in fields:
        return Axis.line(name, values)
    return Axis(name, dict(zip(fields["columns"], values.T, strict=True)))
