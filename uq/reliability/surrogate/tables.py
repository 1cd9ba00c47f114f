"""The tables from which the report draws a training set and its limit-state surrogate."""

import numpy as np

from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.training_set import TrainingSet
from uq.estimation.contract import Table

_MOST_POINTS = 1000
_CELLS = 100


def learning_tables(training: TrainingSet, limit_state: LimitStateSurrogate) -> dict[str, Table]:
    """In standard space. Beyond two inputs, the plane is that in which the event spreads most."""
    u = training.u[:_MOST_POINTS]
    inside = limit_state.in_event(training)[:_MOST_POINTS]
    if training.dimension == 1:
        plane = np.column_stack([u[:, 0], np.arange(len(u))])
    elif training.dimension == 2:
        plane = u
    else:
        rays = u[inside] if np.count_nonzero(inside) > 1 else u
        rays = rays / (1 + np.sum(rays**2, axis=1, keepdims=True))  # The near ones count most.
        plane = u @ np.linalg.eigh(rays.T @ rays)[1][:, :-3:-1]
    tables: dict[str, Table] = {"learned": {"x": plane[:, 0], "y": plane[:, 1], "inside": inside}}
    if training.dimension == 2:
        ticks = 1.05 * max(np.abs(u).max(), 3) * np.linspace(-1, 1, _CELLS)
        grid = np.reshape(np.meshgrid(ticks, ticks), (2, -1))
        tables["boundary"] = {
            "x": grid[0],
            "y": grid[1],
            "score": limit_state.predict(grid.T).score,
        }
    return tables
