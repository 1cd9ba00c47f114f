"""Design points of a limit-state surrogate: the locally likeliest points of its event."""

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.settings import DesignPoints
from uq.sampling.densities import squared_norms
from uq.sampling.distances import maximin

_STEP = 0.01  # Of the finite differences.
_STEP_FRACTIONS = np.array([1, 0.85, 0.6, 0.3, 0.1])  # The line search tries all at once.


def linearised(limit_state: LimitStateSurrogate, u: Floats) -> tuple[Floats, Floats]:
    """At each point, the direction of steepest descent, and how far along it the event begins."""
    count, dimension = u.shape
    shifts = _STEP * np.vstack([np.zeros(dimension), np.eye(dimension)])
    scores = limit_state.predict((u[:, None] + shifts).reshape(-1, dimension)).score
    scores = scores.reshape(count, -1)
    slopes = (scores[:, 1:] - scores[:, :1]) / _STEP
    sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
    return -slopes / sizes[:, None], scores[:, 0] / sizes


def towards_design_points(
    limit_state: LimitStateSurrogate,
    starts: Floats,
    steps: int = DesignPoints.steps,
    depth: float = DesignPoints.depth,
) -> Floats:
    """Move points of the predicted event towards the origin, without leaving the event.

    Each step is that of Hasofer, Lind, Rackwitz and Fiessler, as in FORM: it aims at the nearest
    point of the linearised event, `depth` inside it. So a point at the distance b may stop as far
    as sqrt(2 b depth) to one side of its design point. A point stays on its atoms.
    """
    space, (count, dimension) = limit_state.space, starts.shape
    u = space.centred(starts).copy()
    moving = np.arange(count)
    for _ in range(steps):
        if not len(here := u[moving]):
            break
        normals, distances = linearised(limit_state, here)
        reach = np.einsum("ij,ij->i", normals, here) + np.maximum(distances, -40)
        # The second aim lies deeper, for a boundary that curves away. The third is the origin.
        aims = [normals * np.maximum(reach + aim, 0)[:, None] for aim in (depth, 0.5)]
        moves = np.array([space.on_same_atoms(aim, here) for aim in (*aims, 0 * here)]) - here
        trials = (here + _STEP_FRACTIONS[:, None, None, None] * moves).reshape(-1, dimension)
        norms = np.where(limit_state.predict(trials).score <= 0, squared_norms(trials), np.inf)
        norms = norms.reshape(-1, len(here))
        best = norms.argmin(axis=0), np.arange(len(here))
        gains = squared_norms(here) - norms[best]
        u[moving[gains > 0]] = trials.reshape(-1, *here.shape)[best][gains > 0]
        moving = moving[gains > DesignPoints.least_gain]
    return u


def find_design_points(
    limit_state: LimitStateSurrogate,
    earlier: Floats,
    called: Floats,
    beta: float,
    rng: np.random.Generator,
) -> Floats:
    """The distinct design points that matter, the nearest first, of shape (count, dimension).

    The searches start from the `earlier` ones, from points that were `called`, and from random
    points at spreads up to the reliability index `beta`.
    """
    spreads = np.geomspace(1, max(beta, 4), DesignPoints.random_starts)[:, None]
    wide = spreads * rng.standard_normal((len(spreads), called.shape[1]))
    starts, farthest = [], DesignPoints.farthest
    for group in (earlier * 1.1, called, np.clip(wide, -farthest, farthest)):
        group = group[limit_state.predict(group).score <= 0] if len(group) else group
        directions = group / (np.linalg.norm(group, axis=1, keepdims=True) + 1e-9)
        starts.append(group[maximin(directions, DesignPoints.most)])
    u = towards_design_points(limit_state, np.vstack(starts))
    distances, kept = np.sqrt(np.abs(limit_state.space.squared_distances(u))), list[int]()
    for row in np.argsort(distances, kind="stable"):
        is_new = (np.linalg.norm(u[kept] - u[row], axis=1) > DesignPoints.separation).all()
        if is_new and distances[row] < distances.min() + DesignPoints.reach:
            kept.append(row)
    return np.asarray(u[kept[: DesignPoints.most]])
