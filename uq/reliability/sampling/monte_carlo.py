"""Crude Monte Carlo.

Written here because OpenTURNS' is slower, counts a NaN as safe, and gives 0 ± 0 when it sees no
failure.
"""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.estimation.goal import Goal
from uq.estimation.intervals import binomial_bounds
from uq.estimation.probability import Estimate, binomial_cov, binomial_estimate
from uq.reliability.limit_state import LimitState
from uq.reliability.probability import course_of
from uq.reliability.result import ReliabilityResult, conclude, tail_table
from uq.reliability.tail_curve import TailCurve
from uq.sections import Section

_FIRST_BATCH = 128
_LARGEST_BATCH = 2**14  # The columns of such a batch stay in the processor's cache.
_TAIL_POINTS = 2**17  # This bounds the memory that the tail curve takes.
_FEWEST_HITS = 10  # With fewer, the estimated c.o.v. is too uncertain to stop on.


class MonteCarloOptions(Section):
    """Monte Carlo has no options."""


def monte_carlo(
    model: LimitState, goal: Goal, options: MonteCarloOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """Crude Monte Carlo: p = k / n, where k of n independent points lie in the event.

    The c.o.v. is √((1 - p) / (n p)), and the interval is Clopper and Pearson's. Points are drawn in
    batches of shape (size, dimension). A larger budget extends the points of a smaller one.
    """
    hits = unknown = 0
    history: list[Estimate] = []
    lowest = _LowestMargins()
    while model.calls < goal.max_calls:
        margins = model.at(model.law.sample(batch_size(model.calls, goal.max_calls), rng))
        hits += int(np.count_nonzero(margins.values <= 0))
        unknown += int(np.count_nonzero(margins.unknown))
        lowest.add(margins.values)
        if hits >= _FEWEST_HITS and goal.reached(binomial_cov(hits, model.calls)):
            break
        if model.calls < goal.max_calls and (not history or model.calls > 1.1 * history[-1].calls):
            history.append(binomial_estimate(hits, unknown, model.calls))
    history.append(binomial_estimate(hits, unknown, model.calls))
    tail = lowest.table(model, history[-1], unknown)
    result = conclude("monte-carlo", model, goal, history, tables={"tail": tail})
    result = replace(result, points=lambda rng: model.kept_points(1 / model.calls))
    return replace(result, details=course_of(model, history[-1], result.points, rng))


def batch_size(calls: int, max_calls: int) -> int:
    """Batches grow by a quarter, so that little is spent past a target."""
    return min(max(_FIRST_BATCH, calls // 4), _LARGEST_BATCH, max_calls - calls)


class _LowestMargins:
    """The tail curve: its far end from the lowest margins of all, the rest from the first ones."""

    def __init__(self) -> None:
        self._first = np.empty(0)
        self._lowest: list[Floats] = []
        self._held = 0
        self._cutoff = np.inf

    def add(self, margins: Floats) -> None:
        if len(self._first) < _TAIL_POINTS:
            self._first = np.concatenate([self._first, margins])
        self._lowest.append(margins[margins < self._cutoff])
        self._held += len(self._lowest[-1])
        if self._held > 2 * _TAIL_POINTS:
            held = np.sort(np.concatenate(self._lowest))
            self._cutoff = held[_TAIL_POINTS]
            self._lowest = [held[held < self._cutoff]]
            self._held = len(self._lowest[0])

    def table(self, model: LimitState, reported: Estimate, unknown: int) -> Table:
        """`unknown` failed calls might have been safe, so the lower bound leaves them out."""
        first, lowest = np.sort(self._first), np.sort(np.concatenate(self._lowest))
        both = np.concatenate([lowest, first[first >= self._cutoff]])
        levels = np.unique(both[np.geomspace(1, len(both), 200).round().astype(int) - 1])
        far = levels < self._cutoff
        hits = np.where(
            far, np.searchsorted(lowest, levels, "right"), np.searchsorted(first, levels, "right")
        )
        trials = np.where(far, model.calls, len(first))
        unsure = np.where(far, unknown, np.sum(first == -np.inf) if unknown else 0)
        low, high = binomial_bounds(hits - unsure, trials)[0], binomial_bounds(hits, trials)[1]
        curve = TailCurve(levels, hits / trials, low, high).through(0.0, reported)
        table = tail_table(model, *curve)
        return {**table, "reported": table["margin"] == 0}
