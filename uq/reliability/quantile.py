"""A quantile far in either tail, read off the same tail estimator as a probability."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.limit_state import EventDomain
from uq.errors import SpecError
from uq.estimation.contract import Evaluator, Interval, Result, Table
from uq.estimation.goal import Goal
from uq.estimation.intervals import binomial_bounds, quantile_ranks
from uq.estimation.probability import TailEstimator, threshold_of
from uq.estimation.ranks import RankCounter
from uq.inputs import JointLaw
from uq.language import Formula, Threshold
from uq.reliability.limit_state import Response
from uq.reliability.probability import TailMethod, points_of
from uq.reliability.sampling.monte_carlo import MonteCarloOptions, batch_size
from uq.reliability.tail_curve import TailCurve, tail_curve
from uq.sampling.margins import Margins


class Tail(Response):
    """The limit state of a quantile: the output, signed so that `level` lies in its lower tail.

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

    def compared_at(self, x: Floats) -> Floats:
        margin = self.at(x).values
        return np.where(margin == -np.inf, np.nan, self.sign * margin)[None]

    @property
    def domain(self) -> EventDomain:
        return EventDomain([Threshold(0.0, self.sign)], itemgetter(0), not self.failure_is_event)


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
    method: str, sample: TailMethod, model: Tail, goal: Goal, options: Any, rng: np.random.Generator
) -> QuantileResult:
    """The margin t at which a sampler's estimate of P(g <= t) is the tail probability.

    The interval inverts those of the probabilities: it holds every t whose own interval holds the
    tail probability. Reference: Morio, Pastel and Le Gland.
    """
    goal = replace(goal, tail=model.probability)
    estimator, history, doubts, tables, details, *_ = run = sample(model, goal, options, rng)
    value = threshold_of(estimator, goal)
    lower, upper = _bounds(estimator, value, model.probability)
    if history[-1].cov is None and doubts:
        # The doubts have voided the estimator's error. Its probabilities may be far too low, but
        # by Markov's inequality not far too high.
        lower = -np.inf
        upper = max(upper, _bounds(estimator, value, min(40 * model.probability, 1))[1])
    curve = tail_curve(estimator, value, history[-1])
    tables = {"tail": _curve(model, curve, (lower, value, upper)), **tables}
    result = _conclude(method, model, goal, (lower, value, upper), history[-1].cov, doubts, tables)
    return replace(result, details=details, points=points_of(run, model))


def _bounds(estimator: TailEstimator, value: float, tail: float) -> Interval:
    """The margins nearest to `value` whose intervals lie wholly below `tail`, and wholly above."""
    margins = estimator.margins()
    smaller, larger = margins[margins < value][::-1], margins[margins >= value]
    below = _first(smaller, lambda margin: estimator.estimate(margin, 0).high < tail)
    above = _first(larger, lambda margin: estimator.estimate(margin, 0).low >= tail)
    return -np.inf if below is None else below, np.inf if above is None else above


def _first(margins: Floats, holds: Callable[[float], bool]) -> float | None:
    """The first margin for which `holds` is true, found by doubling steps and then bisection.

    The search starts at the quantile, because intervals far from it are too rough to bisect on.
    """
    start, end = 0, 1
    while start < len(margins):
        end = min(end, len(margins))
        if holds(margins[end - 1]):
            return float(margins[bisect_left(margins, True, start, end - 1, key=holds)])
        start, end = end, 2 * end
    return None


def monte_carlo_quantile(
    model: Tail, goal: Goal, options: MonteCarloOptions, rng: np.random.Generator
) -> QuantileResult:
    """The order statistic of rank ceil(n p) among n independent margins, for the tail p.

    The number of margins below the true quantile is binomial (n, p). That gives two ranks, and so
    an interval that holds for any law.
    """
    tail, counter, unknown = model.probability, RankCounter(), 0
    wanted = (1 - tail) / (tail * goal.target_cov**2) if goal.target_cov else goal.max_calls
    calls = min(goal.max_calls, int(np.ceil(wanted)) + 1)
    while model.calls < calls:
        margins = model.at(model.law.sample(batch_size(model.calls, calls), rng))
        counter.add(margins.values)
        unknown += int(np.count_nonzero(margins.unknown))
    first, last = quantile_ranks(tail, calls)
    lower = counter.bracket(first)[0] if first else -np.inf
    # Failed calls rank first. Had they been safe, every other call would rank that much earlier.
    upper = counter.bracket(last + unknown)[1] if last + unknown <= calls else np.inf
    value = counter.bracket(int(np.ceil(tail * calls)))[1]
    edges, counts = counter.steps()
    rows = np.unique(counts.searchsorted(np.geomspace(1, calls, 100).round()))
    hits = counts[rows]
    low, high = binomial_bounds(hits - unknown, calls)[0], binomial_bounds(hits, calls)[1]
    curve = _curve(model, TailCurve(edges[rows], hits / calls, low, high), (lower, value, upper))
    cov = float(np.sqrt((1 - tail) / (tail * calls)))
    found = _conclude("monte-carlo", model, goal, (lower, value, upper), cov, (), {"tail": curve})
    return replace(found, points=lambda rng: model.kept_points(1 / len(found.samples.inputs)))


def _curve(model: Tail, curve: TailCurve, answer: tuple[float, float, float]) -> Table:
    lower, value, upper = answer
    margins, probability, low, high = curve.crossing(model.probability, lower, upper)
    table = {
        "threshold": model.sign * margins,
        "probability": probability,
        "low": low,
        "high": high,
        "reported": margins == value,
    }
    return {name: column[np.isfinite(margins)] for name, column in table.items()}


def _conclude(
    method: str,
    model: Tail,
    goal: Goal,
    margins: tuple[float, float, float],
    cov: float | None,
    doubts: Sequence[str],
    tables: Mapping[str, Table],
) -> QuantileResult:
    low, value, high = sorted(model.sign * margin + 0.0 for margin in margins)
    warnings, wanted = list(doubts), goal.accepted_cov
    if not np.isfinite(value):
        warnings.append("Failed calls alone fill the tail, so the quantile has no value.")
    elif not np.isfinite([low, high]).all():
        warnings.append(
            f"{model.calls:,} calls do not bound the quantile on both sides, so the value may be "
            "far off."
        )
    elif cov is not None and cov > wanted:
        warnings.append(
            f"Not converged: after {model.calls:,} calls, the probability beyond the value has a "
            f"coefficient of variation of {cov:.2g}, not {wanted:g}."
        )
    converged = not warnings
    if model.failed_calls:
        warnings.append("The value counts failed calls as lying beyond the quantile, in its tail.")
    return QuantileResult(
        method=method,
        output=model.output,
        level=model.level,
        value=value,
        interval=(low, high),
        calls=model.calls,
        converged=converged,
        warnings=tuple(warnings),
        samples=model.keeper.finish(),
        tables=tables,
    )
