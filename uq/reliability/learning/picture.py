"""The tables from which the report draws a design and its belief."""

import numpy as np

from uq.estimation.contract import Table
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.design import Design

_MOST_POINTS = 1000
_CELLS = 100


def picture(design: Design, belief: Belief) -> dict[str, Table]:
    """In standard space. Beyond two inputs, the plane is that in which the event spreads most."""
    u, inside = design.u[:_MOST_POINTS], design.margin[:_MOST_POINTS] <= belief.level
    if design.dimension == 1:
        plane = np.column_stack([u[:, 0], np.arange(len(u))])
    elif design.dimension == 2:
        plane = u
    else:
        rays = u[inside] if np.count_nonzero(inside) > 1 else u
        rays = rays / (1 + np.sum(rays**2, axis=1, keepdims=True))  # the near ones count most
        plane = u @ np.linalg.eigh(rays.T @ rays)[1][:, :-3:-1]
    tables: dict[str, Table] = {"learned": {"x": plane[:, 0], "y": plane[:, 1], "inside": inside}}
    if design.dimension == 2:
        ticks = 1.05 * max(np.abs(u).max(), 3) * np.linspace(-1, 1, _CELLS)
        grid = np.reshape(np.meshgrid(ticks, ticks), (2, -1))
        tables["boundary"] = {"x": grid[0], "y": grid[1], "score": belief.outlook(grid.T).score}
    return tables
