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

from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, TailRun, threshold_of, with_markov_interval
from uq.estimation.samples import row_limit
from uq.reliability.limit_state import Response
from uq.reliability.sampling.rare_levels import expose_rare_levels
from uq.sampling.genealogy import FEWEST_LINEAGES, SplittingEstimator
from uq.sampling.guided_moves import GuidedKernel, PilotKernel
from uq.sampling.regions import UNSEEN, ExploringOptions, find_regions, missed_region
from uq.sampling.splitting import Regrow, Run, chains, clones, split
from uq.sections import Count, Share

_SMALLEST_RUN = 40
# The pilot may use this many calls, or a quarter of the budget if that is more.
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
    model: Response, goal: Goal, options: SubsetOptions, rng: np.random.Generator
) -> TailRun:
    """Subset simulation: p = Π P(g < b_k | g < b_(k-1)) P(g <= 0 | g < b_m) (Au and Beck, 2001).

    Each intermediate threshold b_k is the `kept_share` quantile of the margins of the particles,
    whose points have shape (n, dimension). A Markov chain starts from each survivor, and all its
    states join the next level. `genealogy.py` gives the error.
    """
    return _sample(model, goal, options, chains, 1, rng)


def multilevel_splitting(
    model: Response, goal: Goal, options: SplittingOptions, rng: np.random.Generator
) -> TailRun:
    """Adaptive multilevel splitting (Cérou and Guyader, 2007), with the same product as `subset`.

    Each particle that does not survive a level is replaced by a copy of a survivor. The copy is
    moved `moves` times, and only its last state is kept.
    """
    return _sample(model, goal, options, partial(clones, options.moves), options.moves, rng)


def _sample(
    model: Response,
    goal: Goal,
    options: SubsetOptions | SplittingOptions,
    regrow: Regrow,
    moves: int,
    rng: np.random.Generator,
) -> TailRun:
    """A small run surveys the levels. Further runs, guided by it, use the rest of the calls."""
    spent = model.calls  # `auto` may have tried a surrogate first.
    expose_rare_levels(model)
    share, pilot_kernel = options.kept_share, PilotKernel(model, rng)
    calls_per_decade = moves * (1 - share) / -math.log10(share)
    size = goal.planned_calls(model.law.dimension) / (90 * calls_per_decade)
    size = min(goal.max_calls - spent, max(_SMALLEST_RUN, int(size)))
    # A pilot that is caught in a local minimum of the margin must not take all the calls.
    allowed = min(goal.max_calls, spent + max(goal.max_calls // 4, _PILOT_CALLS))
    pilot = split(model, replace(goal, max_calls=allowed), size, share, regrow, pilot_kernel, rng)
    runs, cost = [pilot], (model.calls - spent) / pilot.roots
    threshold = threshold_of(estimator := SplittingEstimator(runs), goal)
    history = [estimator.estimate(threshold, model.calls)]
    regions = None
    if options.explore:
        regions = find_regions(model, goal, threshold, goal.tail or history[0].probability, rng)
    kernel = GuidedKernel(model, pilot_kernel, regions, rng)
    if kernel.half_spaces and regions and regions.estimate:  # their levels need not be the pilot's
        cost = 1 - calls_per_decade * math.log10(regions.estimate.probability)
    while (size := _next_size(model, goal, runs, cost, history[-1])) >= _SMALLEST_RUN:
        before = model.calls
        run = split(model, goal, size, share, regrow, kernel, rng)
        cost = (model.calls - before) / run.roots
        # The pilot may have lost a region that later runs know of.
        if runs[0] is pilot and len(pilot.levels) > 1 and run.roots >= 2 * pilot.roots:
            runs = []
        # A last, small run that was cut short of the event only adds noise.
        if run.finished or run.roots * 3 >= sum(other.roots for other in runs):
            runs = [*runs, run]
        threshold = threshold_of(estimator := SplittingEstimator(runs), goal)
        history.append(estimator.estimate(threshold, model.calls))
        if estimator.lineages(threshold) >= FEWEST_LINEAGES and goal.reached(history[-1].cov):
            break
    estimate = history[-1]._replace(calls=model.calls)
    if not estimate.probability:
        # The levels may have ended in a local minimum. Only the wide search bounds the rest.
        estimate = estimate._replace(high=max(estimate.high, UNSEEN))
    doubts = missed_region(regions, estimator.estimate(regions.threshold, 0)) if regions else []
    if estimate.probability and estimator.lineages(threshold) < FEWEST_LINEAGES:
        doubts.append(
            f"The estimate descends from fewer than {FEWEST_LINEAGES} independent points, so its "
            "interval is widened. Raise max_calls."
        )
    bound = estimator.monte_carlo_bound(threshold)
    history[-1] = with_markov_interval(estimate, bound) if doubts else estimate
    details = {} if goal.tail else {"counted_interval": (0.0, bound)}
    return TailRun(
        estimator,
        history,
        doubts,
        {},
        details,
        lambda rng: model.kept_points(estimator.weights(model.calls)),
    )


def _next_size(
    model: Response, goal: Goal, runs: list[Run], cost: float, estimate: Estimate
) -> int:
    """`cost` is the calls per particle of the last run."""
    particles = sum(run.roots for run in runs)
    room = goal.max_calls - model.calls
    # A run may need more levels than the one before it. What it leaves goes to the next run.
    size = room / (cost + 0.3) if cost > 1 else room
    if goal.target_cov and estimate.cov:
        missing = particles * (1.1 * (estimate.cov / goal.target_cov) ** 2 - 1)
        # The error of a small run is too uncertain to size a far larger one by.
        size = min(size, max(min(missing, 10 * particles), particles / 4, _SMALLEST_RUN))
    return math.floor(min(size, row_limit(model.law.dimension)))
