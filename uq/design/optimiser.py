"""Finding the best designs for any way of assessing one, with SciPy's SLSQP."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.design import measures
from uq.design.assessment import Assessment
from uq.design.problem import Problem
from uq.estimation.goal import OutOfCalls

_STEP = 5e-4  # This is the step of the finite differences, in the unit cube.
_INSIDE = 1e-4  # SLSQP aims at this scaled slack, so that it ends on the feasible side.
_MOST_STEPS = 20
_STARTS = 3
_FRONT = 7  # The Pareto front has at most this many designs between its two ends.
_FAILED = 1e3  # This scaled loss, or violation, steers SLSQP away from failed calls.

Measure = Callable[[Floats], float]


class Solution(NamedTuple):
    best: Floats
    feasible: bool
    others: Sequence[Floats]
    """The Pareto front; or without an objective, the lowest and highest design in each variable."""


class Optimiser:
    """`screened` are designs spread over the cube. They give the starts.

    They also set the scales of the loss and the slacks, unless those are to be `like` another's.
    """

    def __init__(
        self,
        problem: Problem,
        assess: Callable[[Floats], Assessment],
        screened: Floats,
        like: "Optimiser | None" = None,
    ) -> None:
        self._problem, self._assess = problem, assess
        self.seen: dict[bytes, Assessment] = {}
        self.cut_short = False
        found = [self.at(design) for design in screened]
        self.loss_scale: float = float(_scale(np.array([[each.loss] for each in found]))[0])
        self.slack_scales: Floats = _scale(np.array([each.slacks for each in found]))
        if like:
            self.loss_scale, self.slack_scales = like.loss_scale, like.slack_scales

    def at(self, design: Floats) -> Assessment:
        design = np.clip(design, 0, 1)
        if (key := design.tobytes()) not in self.seen:
            self.seen[key] = self._assess(design)
        return self.seen[key]

    def slacks(self, design: Floats) -> Floats:
        return np.nan_to_num(self.at(design).slacks / self.slack_scales, nan=-_FAILED)

    def solve(self, *, with_others: bool = True, starts: int = _STARTS) -> Solution:
        objective = self._problem.objective
        if objective is None or not self._feasible():
            self._towards_feasibility()
        if objective is None or not self._feasible():
            best = max(self._designs(), key=lambda design: self.slacks(design).min(initial=np.inf))
            feasible = bool(self._feasible())
            return Solution(best, feasible, self._ranges() if feasible and with_others else [])
        best = self._minimise(self._loss, starts)
        is_front = objective.robustness == "pareto" and with_others
        return Solution(best, True, self._front() if is_front else [])

    def _loss(self, design: Floats) -> float:
        objective, loss = self._problem.objective, self.at(design).loss / self.loss_scale
        has_corner = objective and objective.target is not None and not objective.robustness
        return loss**2 if has_corner else loss

    def _designs(self) -> list[Floats]:
        return [np.frombuffer(key) for key in self.seen]

    def _feasible(self) -> list[Floats]:
        return [
            design
            for design in self._designs()
            if (self.slacks(design) >= 0).all() and not np.isnan(self.at(design).loss)
        ]

    def _minimise(self, measure: Measure, starts: int, limit: Measure | None = None) -> Floats:
        """The best feasible design that was met, where `limit` must be at least 0 too."""

        def slacks(design: Floats) -> Floats:
            return np.append(self.slacks(design) - _INSIDE, [limit(design)] if limit else [])

        def allowed() -> list[Floats]:
            found = [design for design in self._feasible() if not limit or limit(design) > -1e-3]
            return sorted(found or self._feasible(), key=measure)

        for start in _well_separated(allowed(), starts):
            self._descend(lambda design: np.nan_to_num(measure(design), nan=_FAILED), start, slacks)
        return allowed()[0]

    def _towards_feasibility(self) -> None:
        """Raise the least slack, which is the last coordinate here."""
        ranked = sorted(self._designs(), key=lambda d: -self.slacks(d).min(initial=np.inf))
        for start in _well_separated(ranked, _STARTS) if self._problem.constraints else ():
            extended = np.append(start, self.slacks(start).min())
            self._descend(lambda v: -v[-1], extended, lambda v: self.slacks(v[:-1]) - v[-1])

    def _descend(self, measure: Measure, start: Floats, slacks: Callable[[Floats], Floats]) -> None:
        from scipy.optimize import minimize

        count = len(self._problem.bounds)
        bounds = [(0, 1)] * count + [(None, None)] * (len(start) - count)
        limits = [{"type": "ineq", "fun": slacks}] * bool(len(slacks(start)))
        options = {"eps": _STEP, "maxiter": _MOST_STEPS, "ftol": 1e-5}
        with suppress(OutOfCalls):
            was_short, self.cut_short = self.cut_short, True
            minimize(
                measure, start, method="SLSQP", bounds=bounds, constraints=limits, options=options
            )
            self.cut_short = was_short

    def _ranges(self) -> list[Floats]:
        axes = np.eye(len(self._problem.bounds))
        return [self._minimise((sign * axis).dot, 1) for axis in axes for sign in (1, -1)]

    def _front(self) -> list[Floats]:
        """The Pareto front by ε-constraints: the least deviation for each limit on the mean."""
        objective = self._problem.objective
        assert objective

        def mean(design: Floats) -> float:
            return (
                float(measures.distance(objective, np.array(self.at(design).mean)))
                / self.loss_scale
            )

        def std(design: Floats) -> float:
            return self.at(design).std / self.loss_scale

        ends = [self._minimise(mean, 2), self._minimise(std, 2)]
        inner = [
            self._minimise(std, 1, lambda design, most=most: most - mean(design))  # type: ignore[misc]
            for most in np.linspace(mean(ends[0]), mean(ends[1]), _FRONT + 2)[1:-1]
        ]
        front = [ends[0]]
        for design in [*inner, ends[1]]:
            if std(design) < std(front[-1]) - 1e-3:
                front.append(design)
        return front


def _scale(values: Floats) -> Floats:
    """Each column's range from its 10% to its 60% quantile, as its largest values may be huge."""
    scales = np.ones(values.shape[1])
    for index, column in enumerate(values.T):
        if len(known := column[np.isfinite(column)]):
            scales[index] = np.ptp(np.quantile(known, [0.1, 0.6])) or np.ptp(known) or 1
    return scales


def _well_separated(designs: Sequence[Floats], count: int) -> list[Floats]:
    chosen: list[Floats] = []
    for design in designs:
        if len(chosen) < count and all(np.abs(design - other).max() > 0.2 for other in chosen):
            chosen.append(design)
    return chosen
