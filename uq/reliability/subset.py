"""Subset simulation (Au and Beck, 2001), sized to its budget.

Written here because OpenTURNS' interval leaves out the correlation between levels, and so covers
too seldom, and because it cannot keep to a number of calls.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from uq.estimation.contract import Table
from uq.estimation.samples import row_limit
from uq.reliability.estimate import Estimate, ReliabilityResult, conclude, tail_table
from uq.reliability.genealogy import FEWEST_FAMILIES, effective_families, pooled_estimate
from uq.reliability.problem import Goal, LimitState
from uq.reliability.splitting import Run, split
from uq.sections import Section, Share

_SMALLEST_RUN = 40


class SubsetOptions(Section):
    kept_share: Annotated[Share, Field(ge=0.01, le=0.5)] = 0.1
    """The share of the particles that survives each level."""


def subset(
    state: LimitState, goal: Goal, options: SubsetOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """A small run finds out how many levels there are. Further runs use the rest of the calls."""
    size = min(goal.max_calls, max(_SMALLEST_RUN, min(goal.max_calls // 50, 500)))
    runs: list[Run] = []
    history: list[Estimate] = []
    while True:
        runs.append(split(state, size, options.kept_share, goal.max_calls, rng))
        # A last, small run that was cut short of the event only adds noise.
        if not runs[-1].finished and runs[-1].roots * 4 < sum(run.roots for run in runs):
            runs.pop()
        history.append(pooled_estimate(runs, state.calls))
        trusted = effective_families(runs) >= FEWEST_FAMILIES
        if trusted and goal.reached(history[-1].cov):
            break
        size = _next_size(state, goal, runs, history[-1])
        if size < _SMALLEST_RUN:
            break
    doubts = []
    if history[-1].probability and not trusted:
        doubts.append(
            f"The estimate descends from fewer than {FEWEST_FAMILIES} independent points, so its "
            "interval is itself uncertain. Raise max_calls."
        )
    tables = {"tail": _tail(state, runs)}
    return conclude("subset", state, goal, history, doubts=doubts, tables=tables)


def _next_size(state: LimitState, goal: Goal, runs: list[Run], estimate: Estimate) -> int:
    particles = sum(run.roots for run in runs)
    cost = state.calls / particles
    room = goal.max_calls - state.calls
    # A run may need one level more than those before it. What it leaves goes to the next run.
    size = room / (cost + 0.5) if cost > 1 else room
    if goal.target_cov and estimate.cov:
        missing = particles * (1.1 * (estimate.cov / goal.target_cov) ** 2 - 1)
        size = min(size, max(missing, particles / 4, _SMALLEST_RUN))
    return math.floor(min(size, row_limit(state.law.dimension)))


def _tail(state: LimitState, runs: list[Run]) -> Table:
    largest = sorted(runs, key=lambda run: run.roots)[-3:]
    levels = largest[-1].levels
    shares = np.geomspace(0.1, 1, max(3, 60 // len(levels)))
    picked = [np.quantile(level.margin, shares, method="lower") for level in levels]
    picked.append(np.quantile(levels[-1].margin, [0.02, 0.05], method="lower"))
    margins = np.unique(np.concatenate(picked))
    rows = [pooled_estimate(largest, state.calls, margin)[1:4] for margin in margins]
    return tail_table(state, margins, *np.array(rows).T)
