"""Line and directional sampling: the probability along each of many random lines is exact.

Written here because those of OpenTURNS follow one line at a time, so their calls cannot be batched
or kept to a budget.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from uq.arrays import Floats
from uq.estimation.goal import Goal, OutOfCalls
from uq.estimation.probability import Estimate, with_markov_interval
from uq.estimation.samples import row_limit
from uq.reliability.approximation.design_points import find_design_points
from uq.reliability.limit_state import LimitState
from uq.reliability.result import ReliabilityResult, conclude
from uq.reliability.sampling.rare_levels import expose_rare_levels
from uq.reliability.sampling.roots import Segments, segments_in_event
from uq.reliability.sampling.unreached import Unreached, allow_for, unreached_doubts
from uq.sampling.importance.sampler import locate
from uq.sampling.regions import BUDGET_SHARE, UNSEEN, Regions, find_regions, missed_region
from uq.sampling.weights import FEWEST_EFFECTIVE, mean_estimate, weight_doubts, weight_table
from uq.sections import Count, Section

_PILOT_SHARE = 0.3  # This share of the calls goes to finding the regions of the event.
_SMALLEST_PILOT = 400
_NEGLECTED = 1e-4  # This share of the probability may lie beyond a line's last node.
_MOST_DIRECTIONS = 8  # Each direction adds a line to every bundle, and so adds to its cost.

Bundles = Callable[[int], tuple[Floats, Floats]]
"""From a count to as many independent estimates of the probability, with and without failed calls.

Each comes from one bundle: a line for each direction, or a pair of opposite rays.
"""


class LineOptions(Section):
    nodes: Annotated[Count, Field(ge=2)] = 10
    """The points on each line between which roots are looked for."""


class _Plane(NamedTuple):
    direction: Floats
    beta: float


def line_sampling(
    model: LimitState, goal: Goal, options: LineOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """Line sampling: p = mean(Φ(b) - Φ(a)), summed over each line's segments [a, b] in the event.

    A line is v + t α. The unit direction α, of shape (dimension,), points to a region of the event,
    and v is standard normal in the plane orthogonal to α. With one root β on a line, its term is
    Φ(-β). Several regions each get a direction, whose lines count only their own cell of space.
    A wide search then weighs the part of the event that no line reached.
    Reference: Piera Martinez's thesis, chapter 3.
    """
    expose_rare_levels(model)
    planes = []
    if model.event.is_union:
        found = find_design_points(model, int(_PILOT_SHARE * goal.max_calls), rng, starts=1)
        planes = [_Plane(point.direction, point.beta) for point in found.points]
    regions = _pilot(model, goal, rng)
    planes = _with_regions(planes, regions) or [_Plane(np.eye(model.law.dimension)[0], 0)]
    probability = _rough_probability(regions, float(ndtr(-planes[0].beta)))
    reach = -float(ndtri(_NEGLECTED * probability))
    unreached = Unreached(model, *map(np.array, zip(*planes, strict=True)))
    bundles = partial(_parallel_lines, model, goal, planes, reach, options.nodes, unreached, rng)
    average = _Average(model, goal, bundles, len(planes) * options.nodes, regions)
    if regions:
        # The search takes a little over half of the calls that are left, and lines the rest.
        average.extend(keep=int(2 * BUDGET_SHARE * goal.planned_calls(model.dimension)))
        search = find_regions(unreached, goal, 0.0, probability, rng)
        average.unreached = search.estimate.probability if search and search.estimate else 0.0
    average.extend()
    return average.result("line")


def directional_sampling(
    model: LimitState, goal: Goal, options: LineOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """Directional sampling: p = mean(F(b²) - F(a²)), summed over each ray's segments [a, b].

    The rays t α start at the origin, in opposite pairs of uniform directions of shape (n,
    dimension). The segments are those in the event, and F is the chi-squared distribution function
    with `dimension` degrees of freedom. Reference: Bjerager (1988).
    """
    expose_rare_levels(model)
    regions, dimension = _pilot(model, goal, rng), model.law.dimension
    neglected = _NEGLECTED * _rough_probability(regions, UNSEEN)
    near, far = np.sqrt(chdtri(dimension, [1 - max(neglected, 1e-12), neglected]))

    def rays(count: int) -> tuple[Floats, Floats]:
        directions = rng.standard_normal((count, dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        directions = np.vstack([directions, -directions])
        grid = _grid(np.full(2 * count, near), np.full(2 * count, far), options.nodes, rng)
        found = segments_in_event(model, 0 * directions, directions, grid, goal.max_calls)
        beyond = chdtrc(dimension, np.maximum([found.start, found.end], 0) ** 2)
        return _totals(found, (beyond[0] - beyond[1]) / 2, count)

    average = _Average(model, goal, rays, 2 * options.nodes, regions)
    average.extend()
    return average.result("directional")


def _pilot(model: LimitState, goal: Goal, rng: np.random.Generator) -> Regions | None:
    calls = int(_PILOT_SHARE * goal.planned_calls(model.law.dimension))
    return locate(model, calls, rng) if calls >= _SMALLEST_PILOT else None


def _rough_probability(regions: Regions | None, otherwise: float) -> float:
    return regions.estimate.probability if regions and regions.estimate else otherwise


def _with_regions(planes: list[_Plane], regions: Regions | None) -> list[_Plane]:
    """Add a direction for each region that does not lie beyond a plane already."""
    if regions is None:
        return planes
    planes = list(planes)
    for index in np.argsort(-regions.mixture.shares):
        mean = regions.mixture.parts[index].mean
        length = float(np.linalg.norm(mean))
        explained = any(mean @ plane.direction > plane.beta for plane in planes)
        if length > 0.5 and not explained and len(planes) < _MOST_DIRECTIONS:
            planes.append(_Plane(mean / length, length - min(0.5, 1 / length)))
    return planes


def _parallel_lines(
    model: LimitState,
    goal: Goal,
    planes: list[_Plane],
    reach: float,
    nodes: int,
    unreached: Unreached,
    rng: np.random.Generator,
    count: int,
) -> tuple[Floats, Floats]:
    normals, betas = map(np.array, zip(*planes, strict=True))
    own = np.repeat(np.arange(len(planes)), count)
    directions = normals[own]
    origins = rng.standard_normal(directions.shape)
    origins -= np.sum(origins * directions, axis=1, keepdims=True) * directions
    # A point belongs to the plane that it is furthest beyond. Along a line, that distance grows
    # fastest for the line's own plane, so the line enters its cell once and stays there.
    gains = 1 - directions @ normals.T
    head_starts = origins @ normals.T - betas + betas[own, None]
    others = np.arange(len(planes)) != own[:, None]
    entry = np.where(others, head_starts / np.maximum(gains, 1e-12), -np.inf).max(axis=1)
    grid = _grid(np.clip(entry, -reach, reach - 1), np.full(len(own), reach), nodes, rng)
    found = segments_in_event(model, origins, directions, grid, goal.max_calls)
    start, end = np.maximum([found.start, found.end], entry[found.line])
    unreached.record(own[found.line][end > start], start[end > start])
    masses = np.where(start > 0, ndtr(-start) - ndtr(-end), ndtr(end) - ndtr(start))
    return _totals(found, masses, count)


def _grid(first: Floats, last: Floats, nodes: int, rng: np.random.Generator) -> Floats:
    """Inner nodes are shifted at random, so that no feature hides between those of every line."""
    places = np.tile(np.linspace(0, 1, nodes), (len(first), 1))
    places[:, 1:-1] += rng.uniform(-0.45, 0.45, (len(first), 1)) / (nodes - 1)
    return np.asarray(first[:, None] + places * (last - first)[:, None])


def _totals(found: Segments, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Line i belongs to bundle i modulo `count`."""
    bundle = found.line % count
    every, known = (np.bincount(bundle, m, count) for m in (masses, masses * ~found.unknown))
    return every.astype(float), known.astype(float)


class _Average:
    """The mean of the bundles so far. `nodes` is the number of nodes in one bundle."""

    def __init__(
        self, model: LimitState, goal: Goal, bundles: Bundles, nodes: int, regions: Regions | None
    ) -> None:
        self._model, self._goal, self._bundles, self._regions = model, goal, bundles, regions
        self._terms, self._spent, self._first_cost = np.empty((2, 0)), 0, 3 * nodes
        self._history: list[Estimate] = []
        self.unreached = 0.0
        """The probability that a search found where no line met the event."""

    def extend(self, keep: int = 0) -> None:
        """Add bundles until the goal is met, or until only `keep` calls are left."""
        model = self._model
        with suppress(OutOfCalls):  # a batch whose roots cost far more than those before it is lost
            while not self._is_done():
                done, before = self._terms.shape[1], model.calls
                cost = self._spent / done if done else self._first_cost
                room = min(self._goal.max_calls - keep - before, row_limit(model.dimension))
                count = min(int(room / (1.3 * cost)), max(FEWEST_EFFECTIVE + 5, done // 2))
                if count <= 0:
                    break
                self._terms = np.hstack([self._terms, self._bundles(count)])
                self._spent += model.calls - before
                self._history.append(self._assess()[0])

    def result(self, method: str) -> ReliabilityResult:
        last, doubts = self._assess()
        history = [*self._history[:-1], with_markov_interval(last) if doubts else last]
        tables = {"weights": weight_table(self._terms[0])}
        return conclude(method, self._model, self._goal, history, doubts=doubts, tables=tables)

    def _is_done(self) -> bool:
        estimate, doubts = self._assess()
        return not doubts and self._goal.reached(estimate.cov)

    def _assess(self) -> tuple[Estimate, list[str]]:
        every, known = self._terms
        estimate = mean_estimate(every, known, self._model.calls)
        doubts = (
            weight_doubts(every, "lines")
            or missed_region(self._regions, estimate)
            or unreached_doubts(self.unreached, estimate)
        )
        return allow_for(self.unreached, estimate), doubts
