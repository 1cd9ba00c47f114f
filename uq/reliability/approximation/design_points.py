"""All the design points of an event, from several starts."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from uq.arrays import Floats
from uq.estimation.goal import OutOfCalls
from uq.reliability.approximation.search import (
    SAME_POINT,
    DesignPoint,
    Surface,
    search,
    surface_of,
)
from uq.reliability.limit_state import LimitState
from uq.sampling.densities import squared_norms

DEFAULT_STARTS = 10
_REACH = 1.5  # A region this far beyond the nearest design point has under 1% of its probability.
_RANDOM_PROBES = 30  # One in six passes a given plane, so all miss it less than 1% of the time.


@dataclass
class DesignPoints:
    points: list[DesignPoint] = field(default_factory=list)
    """The nearest first."""
    origin_in_event: bool = False
    """If so, these are the design points of the event's complement."""
    complete: bool = False
    """Whether every comparison and every probe beyond the boundary led to one of them."""
    out_of_calls: bool = False


def find_design_points(
    model: LimitState, max_calls: int, rng: np.random.Generator, starts: int = DEFAULT_STARTS
) -> DesignPoints:
    """Search from the origin, then from probes in the event that no point found explains.

    The comparisons of an `or` are searched one by one, so that their scales do not matter.
    """
    found = DesignPoints(out_of_calls=True)
    with suppress(OutOfCalls):
        origin = np.zeros((1, model.law.dimension))
        found.origin_in_event = bool(surface_of(model, max_calls, None)(origin)[0] <= 0)
        surfaces = [surface_of(model, max_calls, None, -1 if found.origin_in_event else 1)]
        if model.event.is_union and not found.origin_in_event:
            count = len(model.event.comparisons)
            surfaces = [surface_of(model, max_calls, part) for part in range(count)]
        settled = [
            _search_all(surface, origin[0], starts, found.points, rng) for surface in surfaces
        ]
        found.complete, found.out_of_calls = all(settled), False
    found.points.sort(key=lambda point: point.beta)
    found.points = [p for p in found.points if p.beta < found.points[0].beta + 2 * _REACH]
    return found


def _search_all(
    surface: Surface,
    origin: Floats,
    starts: int,
    all_points: list[DesignPoint],
    rng: np.random.Generator,
) -> bool:
    """Add the design points of one surface to `all_points`. Say whether nothing is unexplained."""
    own: list[DesignPoint] = []

    def start_from(u: Floats) -> DesignPoint | None:
        point = search(surface, u, own)
        # At a negative distance lies the far side of a region, which is no design point.
        if point is None or point.beta < -0.01:
            return None
        if all(np.linalg.norm(point.u - other.u) >= SAME_POINT for other in own):
            own.append(point)
            all_points.append(point)
        return point

    # A symmetric margin has no slope at the origin.
    if not start_from(origin):
        start_from(rng.standard_normal(len(origin)))
    if starts == 1:
        return bool(own)
    radius = min((point.beta for point in all_points), default=3) + _REACH
    probes = _probes(len(origin), radius, rng)
    probes = probes[surface(probes) <= 0]
    probes = probes[np.argsort(squared_norms(probes), kind="stable")]
    settled = True
    for _ in range(starts - 1):
        if not len(probes := _unexplained(probes, own)):
            break
        settled &= start_from(probes[0]) is not None
        probes = probes[1:]
    # A surface without a design point is harmless only if no probe got beyond it.
    return settled and (not len(_unexplained(probes, own)) or len(own) <= starts // 2)


def _probes(dimension: int, radius: float, rng: np.random.Generator) -> Floats:
    """Both ends of each axis, and points so spread that one in six passes any plane at `radius`."""
    spread = rng.standard_normal((_RANDOM_PROBES, dimension)) * radius
    lengths = np.linalg.norm(spread, axis=1, keepdims=True)
    spread = np.clip(spread / lengths * radius * dimension**0.5, -radius, radius)
    axes = radius * np.eye(dimension)
    return np.unique(np.vstack([axes, -axes, spread]), axis=0)


def _unexplained(probes: Floats, points: list[DesignPoint]) -> Floats:
    for point in points:
        probes = probes[probes @ point.direction < point.beta - 0.05]
    return probes
