"""The functions that turn a curve into a number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis


def _at(values: Floats, axis: Axis, *place: Floats) -> Floats:
    """Linear along a line, where it is NaN beyond the ends. On a mesh, the nearest node's value."""
    if axis.is_line:
        position = np.interp(place[0], axis.values, np.arange(len(axis)), np.nan, np.nan)
    else:
        from scipy.spatial import KDTree

        points = np.stack(np.broadcast_arrays(*place), axis=-1)
        nearest = KDTree(axis.nodes).query(np.nan_to_num(points))[1]
        position = np.where(np.isfinite(points).all(axis=-1), nearest, np.nan)
    shape = np.broadcast_shapes(values.shape[:-1], np.shape(position))
    values, position = (
        np.broadcast_to(values, (*shape, len(axis))),
        np.broadcast_to(position, shape),
    )
    below, above = (
        np.take_along_axis(values, end(np.nan_to_num(position)).astype(int)[..., None], -1)[..., 0]
        for end in (np.floor, np.ceil)
    )
    return np.asarray(below + position % 1 * (above - below))


# A matrix product would be faster, but its last digits depend on how many curves come together.
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "min": lambda values, axis: values.min(axis=-1),
    "max": lambda values, axis: values.max(axis=-1),
    "mean": lambda values, axis: (values * axis.shares).sum(axis=-1),
    "integral": lambda values, axis: (values * axis.measure).sum(axis=-1),
    "at": _at,
}
