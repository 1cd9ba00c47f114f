"""Subset simulation (Au and Beck, 2001) and adaptive multilevel splitting, sized to their budget.

Written here because OpenTURNS' interval leaves out the correlation between levels, and so covers
too seldom, and because it cannot keep to a number of calls.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from uq.estimation.samples import row_limit
from uq.reliability.estimate import Estimate
from uq.reliability.evidence import Sampled, threshold_of
from uq.reliability.genealogy import FEWEST_FAMILIES, Descent
from uq.reliability.guided_moves import GuidedWalk, Survey
from uq.reliability.problem import Goal, Response
from uq.reliability.regions import UNSEEN, ExploringOptions, find_regions, missed_region
from uq.reliability.splitting import Regrow, Run, chains, clones, split
from uq.reliability.weights import distrusted
from uq.sections import Count, Share

_SMALLEST_RUN = 40
_PILOT_CALLS = 3000

KeptShare = Annotated[Share, Field(ge=0.01, le=0.99)]


class SubsetOptions(ExploringOptions):
    kept_share: KeptShare = 0.2
    """The share of the particles that survives each level."""


class SplittingOptions(ExploringOptions):
    kept_share: KeptShare = 0.7
    """The share of the particles that survives each level."""
    moves: Count = 2
    """How often each copy of a survivor is moved."""


def subset(
    state: Response, goal: Goal, options: SubsetOptions, rng: np.random.Generator
) -> Sampled:
    return _sample(state, goal, options, chains, 1, rng)


def multilevel_splitting(
    state: Response, goal: Goal, options: SplittingOptions, rng: np.random.Generator
) -> Sampled:
    return _sample(state, goal, options, partial(clones, options.moves), options.moves, rng)


def _sample(
    state: Response,
    goal: Goal,
    options: SubsetOptions | SplittingOptions,
    regrow: Regrow,
    moves: int,
    rng: np.random.Generator,
) -> Sampled:
    """A small run surveys the levels. Further runs, guided by it, use the rest of the calls."""
    share, survey = options.kept_share, Survey(state, rng)
    calls_per_decade = moves * (1 - share) / -math.log10(share)
    size = goal.planned_calls(state.law.dimension) / (90 * calls_per_decade)
    size = min(goal.max_calls, max(_SMALLEST_RUN, int(size)))
    # A pilot that is caught in a local minimum of the margin must not take all the calls.
    allowed = min(goal.max_calls, max(goal.max_calls // 4, _PILOT_CALLS))
    pilot = split(state, replace(goal, max_calls=allowed), size, share, regrow, survey, rng)
    runs, cost = [pilot], state.calls / pilot.roots
    threshold = threshold_of(descent := Descent(runs), goal)
    history = [descent.estimate(threshold, state.calls)]
    regions = None
    if options.explore:
        regions = find_regions(state, goal, threshold, goal.tail or history[0].probability, rng)
    walk = GuidedWalk(state, survey, regions, rng)
    if walk.lures and regions and regions.estimate:  # their levels need not be the pilot's
        cost = 1 - calls_per_decade * math.log10(regions.estimate.probability)
    while (size := _next_size(state, goal, runs, cost, history[-1])) >= _SMALLEST_RUN:
        before = state.calls
        run = split(state, goal, size, share, regrow, walk, rng)
        cost = (state.calls - before) / run.roots
        # The pilot may have lost a region that later runs know of.
        if runs[0] is pilot and len(pilot.levels) > 1 and run.roots >= 2 * pilot.roots:
            runs = []
        # A last, small run that was cut short of the event only adds noise.
        if run.finished or run.roots * 3 >= sum(other.roots for other in runs):
            runs = [*runs, run]
        threshold = threshold_of(descent := Descent(runs), goal)
        history.append(descent.estimate(threshold, state.calls))
        if descent.families(threshold) >= FEWEST_FAMILIES and goal.reached(history[-1].cov):
            break
    estimate = history[-1]._replace(calls=state.calls)
    if not estimate.probability:
        # The levels may have ended in a local minimum. Only the wide search vouches for the rest.
        estimate = estimate._replace(high=max(estimate.high, UNSEEN))
    doubts = missed_region(regions, descent.estimate(regions.threshold, 0)) if regions else []
    if estimate.probability and descent.families(threshold) < FEWEST_FAMILIES:
        doubts.append(
            f"The estimate descends from fewer than {FEWEST_FAMILIES} independent points, so its "
            "interval is widened. Raise max_calls."
        )
    history[-1] = distrusted(estimate, descent.plain_bound(threshold)) if doubts else estimate
    return Sampled(descent, history, doubts, {})


def _next_size(
    state: Response, goal: Goal, runs: list[Run], cost: float, estimate: Estimate
) -> int:
    """`cost` is the calls per particle of the last run."""
    particles = sum(run.roots for run in runs)
    room = goal.max_calls - state.calls
    # A run may need more levels than the one before it. What it leaves goes to the next run.
    size = room / (cost + 0.3) if cost > 1 else room
    if goal.target_cov and estimate.cov:
        missing = particles * (1.1 * (estimate.cov / goal.target_cov) ** 2 - 1)
        # The error of a small run is too uncertain to size a far larger one by.
        size = min(size, max(min(missing, 10 * particles), particles / 4, _SMALLEST_RUN))
    return math.floor(min(size, row_limit(state.law.dimension)))
