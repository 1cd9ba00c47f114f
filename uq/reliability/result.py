"""What a reliability method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.contract import Interval, Result, Table
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate
from uq.reliability.limit_state import LimitState


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Result):
    event: str
    probability: float
    interval: Interval | None
    cov: float | None
    details: Mapping[str, Any] = field(default_factory=dict)
    """The JSON fields that are particular to the method."""

    @property
    def beta(self) -> float | None:
        """The generalised reliability index."""
        return float(-ndtri(self.probability)) + 0.0 if 0 < self.probability < 1 else None

    def answers(self) -> dict[str, Any]:
        return {
            "event": self.event,
            "probability": self.probability,
            "interval": self.interval,
            "cov": self.cov,
            "beta": self.beta,
            **self.details,
        }


def conclude(
    method: str,
    model: LimitState,
    goal: Goal,
    history: Sequence[Estimate],
    *,
    doubts: Sequence[str] = (),
    tables: Mapping[str, Table],
) -> ReliabilityResult:
    """Turn a sampling method's last estimate into its result. Any doubt turns `converged` off."""
    last = history[-1]
    warnings = [*precision_warnings(last, goal, forecast=not doubts), *doubts]
    if last.unknown_share == 1:
        warnings.append("Only failed calls were in the event, so nothing bounds it from below.")
    converged = not warnings
    if last.unknown_share:
        warnings.append(
            f"{last.unknown_share:.0%} of the probability comes from failed calls. "
            "The estimate counts them as in the event; the interval allows for both sides."
        )
    calls, probability, low, high = np.array([estimate[:4] for estimate in history]).T
    convergence = {"calls": calls, "probability": probability, "low": low, "high": high}
    return ReliabilityResult(
        method=method,
        event=model.event.text,
        probability=last.probability,
        interval=(last.low, last.high),
        cov=last.cov,
        calls=model.calls,
        converged=converged,
        warnings=tuple(warnings),
        samples=model.keeper.finish(),
        tables={"convergence": convergence, **tables},
    )


def tail_table(
    model: LimitState, margins: Floats, probability: Floats, low: Floats, high: Floats
) -> Table:
    """P(margin <= m) for several m, in the output's own units where the event is a threshold."""
    table = {"margin": margins, "probability": probability, "low": low, "high": high}
    if threshold := model.event.as_threshold(model.constants):
        _, level, fails_above = threshold
        table["threshold"] = level - margins if fails_above else level + margins
    return {name: column[np.isfinite(margins)] for name, column in table.items()}


def precision_warnings(last: Estimate, goal: Goal, *, forecast: bool) -> list[str]:
    """Warn if no point in the event was seen, or if the c.o.v. is above its target.

    With `forecast`, the warning says how many calls are needed if the c.o.v. falls as 1 / √calls.
    """
    if last.probability == 0 and last.high == 1:
        return [f"No point in the event was seen in {last.calls:,} calls, and they bound nothing."]
    if last.probability == 0:
        return [
            f"No point in the event was seen in {last.calls:,} calls, so there is only an upper "
            f"bound: the probability is below {last.high:.2g}."
        ]
    wanted = goal.accepted_cov
    if last.cov is None or last.cov <= wanted:
        return []
    needed = float(f"{last.calls * (last.cov / wanted) ** 2:.2g}")
    return [
        f"Not converged: the coefficient of variation is {last.cov:.2g} after {last.calls:,} "
        f"calls.{f' Reaching {wanted:g} would take about {needed:,.0f}.' if forecast else ''}"
    ]
