"""From a sampler's estimator of P(g <= threshold) to a probability and its tail curve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.goal import Goal
from uq.estimation.probability import TailEstimator, TailRun
from uq.reliability.limit_state import LimitState
from uq.reliability.result import ReliabilityResult, conclude, tail_table

TailMethod = Callable[[Any, Goal, Any, np.random.Generator], TailRun]


def tail_curve(estimator: TailEstimator, threshold: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Margins on both sides of `threshold`, and the estimate at each with its bounds."""
    margins = estimator.margins()
    picked = margins[np.linspace(0.01 * len(margins), len(margins) - 1, 40).astype(int)]
    picked = np.unique([*picked, threshold])
    estimates = [estimator.estimate(margin, 0) for margin in picked]
    # Far from where a sampler aimed, its points say little.
    usable = [e.cov is not None and e.cov < 0.5 for e in estimates] | (picked == threshold)
    probability, low, high = np.array([estimate[1:4] for estimate in estimates])[usable].T
    return picked[usable], probability, low, high


def probability_by(
    method: str,
    sample: TailMethod,
    model: LimitState,
    goal: Goal,
    options: Any,
    rng: np.random.Generator,
) -> ReliabilityResult:
    estimator, history, doubts, tables, details = sample(model, goal, options, rng)
    if model.comparisons == 1:  # a system's margin has no units
        tables = {"tail": tail_table(model, *tail_curve(estimator, 0.0)), **tables}
    result = conclude(method, model, goal, history, doubts=doubts, tables=tables)
    return replace(result, details=details)
