"""From a sampler's estimator of P(g <= threshold) to a probability and its tail curve."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uq.estimation.goal import Goal
from uq.estimation.points import Points
from uq.estimation.probability import Estimate, TailRun
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.passage.course import sampled_course
from uq.reliability.result import ReliabilityResult, conclude, tail_table
from uq.reliability.tail_curve import tail_curve
from uq.sampling.weights import WeightedSample

TailMethod = Callable[[Any, Goal, Any, np.random.Generator], TailRun]


def probability_by(
    method: str,
    sample: TailMethod,
    model: LimitState,
    goal: Goal,
    options: Any,
    rng: np.random.Generator,
) -> ReliabilityResult:
    estimator, history, doubts, tables, details, *_ = run = sample(model, goal, options, rng)
    if model.comparisons == 1:  # a system's margin has no units
        tail = tail_table(model, *tail_curve(estimator, 0.0, history[-1]))
        tables = {"tail": {**tail, "reported": tail["margin"] == 0}, **tables}
    result = conclude(method, model, goal, history, doubts=doubts, tables=tables)
    points = points_of(run, model)
    details = {**details, **course_of(model, history[-1], points, rng, run.course)}
    return replace(result, details=details, points=points)


def course_of(
    model: LimitState,
    whole: Estimate,
    points: Points | None,
    rng: np.random.Generator,
    learned: Callable[[Estimate, np.random.Generator], Mapping[str, Any]] | None = None,
) -> Mapping[str, Any]:
    """When and where a first passage happens. `points` must be true calls, unless it is learned."""
    if not (model.passage and model.passage.axis and whole.probability):
        return {}
    if learned:
        return learned(whole, rng)
    return sampled_course(model.passage, points(rng), whole) if points else {}


def points_of(run: TailRun, model: Response) -> Points | None:
    """Importance sampling has them in its estimator, which `auto` may have widened."""
    sample = getattr(run.estimator, "inner", run.estimator)
    return sample.points(model.law) if isinstance(sample, WeightedSample) else run.points
