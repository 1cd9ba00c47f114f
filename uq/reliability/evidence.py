"""What a sampler has learnt of the tail of a margin. Probabilities and quantiles both read it."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.reliability.estimate import Estimate, ReliabilityResult, conclude, tail_table
from uq.reliability.problem import Goal, LimitState


class Evidence(Protocol):
    def margins(self) -> Floats:
        """The sorted, distinct margins at which the estimate changes."""

    def probability(self, threshold: float) -> float:
        """The estimate of P(margin <= threshold)."""

    def estimate(self, threshold: float, calls: int) -> Estimate:
        """That estimate with its interval."""


class Sampled(NamedTuple):
    evidence: Evidence
    history: Sequence[Estimate]
    """Estimates at the goal's threshold. The last one is widened if there are doubts."""
    doubts: Sequence[str]
    tables: Mapping[str, Table]
    details: Mapping[str, Any] = MappingProxyType({})
    """The JSON fields that are particular to the method."""


Sampler = Callable[[Any, Goal, Any, np.random.Generator], Sampled]


def threshold_of(evidence: Evidence, goal: Goal) -> float:
    """0 for an event. For a quantile, the least margin with the goal's probability up to it."""
    if goal.tail is None:
        return 0.0
    margins = evidence.margins()
    index = bisect_left(margins, goal.tail, key=evidence.probability)
    return float(margins[min(index, len(margins) - 1)])


def tail_curve(evidence: Evidence, threshold: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Margins on both sides of `threshold`, and the estimate at each with its bounds."""
    margins = evidence.margins()
    picked = margins[np.linspace(0.01 * len(margins), len(margins) - 1, 40).astype(int)]
    picked = np.unique([*picked, threshold])
    estimates = [evidence.estimate(margin, 0) for margin in picked]
    # Far from where a sampler aimed, its points say little.
    usable = [e.cov is not None and e.cov < 0.5 for e in estimates] | (picked == threshold)
    probability, low, high = np.array([estimate[1:4] for estimate in estimates])[usable].T
    return picked[usable], probability, low, high


def probability_by(
    method: str,
    sample: Sampler,
    state: LimitState,
    goal: Goal,
    options: Any,
    rng: np.random.Generator,
) -> ReliabilityResult:
    evidence, history, doubts, tables, details = sample(state, goal, options, rng)
    if state.comparisons == 1:  # a system's margin has no units
        tables = {"tail": tail_table(state, *tail_curve(evidence, 0.0)), **tables}
    result = conclude(method, state, goal, history, doubts=doubts, tables=tables)
    return replace(result, details=details)
