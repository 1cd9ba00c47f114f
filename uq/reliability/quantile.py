"""A quantile far in either tail, read off the same evidence as a probability."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.estimation.contract import Evaluator, Interval, Result, Table
from uq.estimation.intervals import binomial_bounds, quantile_ranks
from uq.estimation.ranks import RankCounter
from uq.inputs import JointLaw
from uq.language import Formula
from uq.reliability.evidence import Evidence, Sampler, tail_curve, threshold_of
from uq.reliability.monte_carlo import MonteCarloOptions, batch_size
from uq.reliability.problem import USABLE_COV, Goal, Margins, Response


class Tail(Response):
    """An output seen from the tail that `level` lies in: the margin falls into that tail.

    `output` is an expression, or None for the model's only output.
    """

    def __init__(
        self,
        evaluate: Evaluator,
        law: JointLaw,
        output: str | None,
        level: float,
        *,
        constants: Mapping[str, float] | None = None,
        on_failure: str = "bound",
        stochastic: bool = False,
    ) -> None:
        super().__init__(evaluate, law, constants, on_failure, stochastic)
        self.output, self.level = output, level
        self.sign = -1.0 if level > 0.5 else 1.0
        self.probability = min(level, 1 - level)
        self._formula = Formula(output) if output else None

    def at(self, x: Floats, **columns: Any) -> Margins:
        outputs, named, failed = self._call(x)
        if self._formula:
            values = np.broadcast_to(self._formula(named), len(x))
        elif len(outputs) > 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs)}")
        else:
            self.output, values = next(iter(outputs.items()))
        margins = self._margins(repr(self.output), x, self.sign * values, failed)
        self.keeper.add(x, outputs, **columns)
        return margins


@dataclass(frozen=True, kw_only=True)
class QuantileResult(Result):
    output: str | None
    level: float
    value: float
    interval: Interval
    """An end is infinite if the calls do not bound that side."""
    details: Mapping[str, Any] = field(default_factory=dict)

    def answers(self) -> dict[str, Any]:
        return {
            "output": self.output,
            "level": self.level,
            "value": self.value,
            "interval": self.interval,
            **self.details,
        }


def quantile_by(
    method: str, sample: Sampler, state: Tail, goal: Goal, options: Any, rng: np.random.Generator
) -> QuantileResult:
    goal = replace(goal, tail=state.probability)
    evidence, history, doubts, tables, details = sample(state, goal, options, rng)
    value = threshold_of(evidence, goal)
    deep, shallow = _bounds(evidence, value, state.probability)
    if doubts:
        # The probabilities may be far too low, but by Markov's inequality not far too high.
        deep = -np.inf
        shallow = max(shallow, _bounds(evidence, value, min(40 * state.probability, 1))[1])
    tables = {"tail": _curve(state, *tail_curve(evidence, value)), **tables}
    result = _conclude(method, state, goal, (deep, value, shallow), history[-1].cov, doubts, tables)
    return replace(result, details=details)


def _bounds(evidence: Evidence, value: float, tail: float) -> Interval:
    """The margins nearest to `value` whose intervals lie wholly below `tail`, and wholly above."""
    margins = evidence.margins()
    deeper, shallower = margins[margins < value][::-1], margins[margins >= value]
    below = _first(deeper, lambda margin: evidence.estimate(margin, 0).high < tail)
    above = _first(shallower, lambda margin: evidence.estimate(margin, 0).low >= tail)
    return -np.inf if below is None else below, np.inf if above is None else above


def _first(margins: Floats, holds: Callable[[float], bool]) -> float | None:
    """Doubling steps, then bisection: intervals far from the quantile are too rough to steer by."""
    start, end = 0, 1
    while start < len(margins):
        end = min(end, len(margins))
        if holds(margins[end - 1]):
            return float(margins[bisect_left(margins, True, start, end - 1, key=holds)])
        start, end = end, 2 * end
    return None


def monte_carlo_quantile(
    state: Tail, goal: Goal, options: MonteCarloOptions, rng: np.random.Generator
) -> QuantileResult:
    """An order statistic, with an interval that is exact for any law."""
    tail, counter, unknown = state.probability, RankCounter(), 0
    wanted = (1 - tail) / (tail * goal.target_cov**2) if goal.target_cov else goal.max_calls
    calls = min(goal.max_calls, int(np.ceil(wanted)) + 1)
    while state.calls < calls:
        margins = state.at(state.law.sample(batch_size(state.calls, calls), rng))
        counter.add(margins.values)
        unknown += int(np.count_nonzero(margins.unknown))
    first, last = quantile_ranks(tail, calls)
    deep = counter.bracket(first)[0] if first else -np.inf
    # Failed calls rank first. Had they been safe, every other call would rank that much earlier.
    shallow = counter.bracket(last + unknown)[1] if last + unknown <= calls else np.inf
    value = counter.bracket(int(np.ceil(tail * calls)))[1]
    edges, counts = counter.steps()
    rows = np.unique(counts.searchsorted(np.geomspace(1, calls, 100).round()))
    curve = _curve(state, edges[rows], counts[rows] / calls, *binomial_bounds(counts[rows], calls))
    cov = float(np.sqrt((1 - tail) / (tail * calls)))
    return _conclude("monte-carlo", state, goal, (deep, value, shallow), cov, (), {"tail": curve})


def _curve(state: Tail, margins: Floats, probability: Floats, low: Floats, high: Floats) -> Table:
    table = {
        "threshold": state.sign * margins,
        "probability": probability,
        "low": low,
        "high": high,
    }
    return {name: column[np.isfinite(margins)] for name, column in table.items()}


def _conclude(
    method: str,
    state: Tail,
    goal: Goal,
    margins: tuple[float, float, float],
    cov: float | None,
    doubts: Sequence[str],
    tables: Mapping[str, Table],
) -> QuantileResult:
    low, value, high = sorted(state.sign * margin + 0.0 for margin in margins)
    warnings, wanted = list(doubts), goal.target_cov or USABLE_COV
    if not np.isfinite(value):
        warnings.append("Failed calls alone fill the tail, so the quantile has no value.")
    elif not np.isfinite([low, high]).all():
        warnings.append(
            f"{state.calls:,} calls do not bound the quantile on both sides, so the value may be "
            "far off."
        )
    elif cov is not None and cov > wanted:
        warnings.append(
            f"Not converged: after {state.calls:,} calls, the probability beyond the value has a "
            f"coefficient of variation of {cov:.2g}, not {wanted:g}."
        )
    converged = not warnings
    if state.failed_calls:
        warnings.append("The value counts failed calls as lying beyond the quantile, in its tail.")
    return QuantileResult(
        method=method,
        output=state.output,
        level=state.level,
        value=value,
        interval=(low, high),
        calls=state.calls,
        converged=converged,
        warnings=tuple(warnings),
        samples=state.keeper.finish(),
        tables=tables,
    )
