"""A probability or a quantile from a fitted tail: `pot` and `filtered-evt`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.estimation.intervals import TAIL
from uq.extremes.draws import DrawOptions, Draws, start_draws
from uq.extremes.evidence import evidence_tables
from uq.extremes.fit import TailFit
from uq.extremes.reading import FAILED_CALLS, read_probability, read_quantile
from uq.extremes.single import restore
from uq.extremes.threshold import Unfit
from uq.reliability.estimate import Estimate, ReliabilityResult, conclude
from uq.reliability.problem import Goal, LimitState, Response
from uq.reliability.quantile import QuantileResult, Tail

_FIRST_CALLS = 1000


def probability_from_peaks(
    method: str, state: LimitState, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> ReliabilityResult:
    draws, history = _start(method, state, goal, options, rng, level=0.0), []
    for fit, unfit in _rounds(state, goal, draws, options):
        if fit:
            reading = read_probability(fit, 0.0, draws.unseen(0.0))
        else:
            reading = draws.count(0.0)._replace(notes=(unfit,))
        history.append(Estimate(state.calls, *reading[:3], _cov(*reading[:3])))
        if goal.reached(history[-1].cov):
            break
    doubts, notes = draws.warnings(0.0)
    tables: dict[str, Table] = {}
    if fit:
        name, level, above = state.event.as_threshold(state.constants) or ("margin", 0.0, False)
        tables = evidence_tables(name, fit, reading.value, 1 if above else -1, level)
    result = conclude(
        method, state, goal, history, doubts=[*doubts, *reading.doubts], tables=tables
    )
    notes += [*reading.notes, *[FAILED_CALLS] * bool(state.failed_calls)]
    return replace(result, warnings=(*result.warnings, *notes))


def quantile_from_peaks(
    method: str, state: Tail, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> QuantileResult:
    tail = state.probability
    draws = _start(method, state, goal, options, rng, tail=tail)
    for fit, unfit in _rounds(state, goal, draws, options):
        if not fit:
            reading, cov = draws.ranked(tail)._replace(notes=(unfit,)), None
            continue
        reading = read_quantile(fit, tail, draws.unseen(read_quantile(fit, tail).value))
        cov = _cov(*read_probability(fit, reading.value, draws.unseen(reading.value))[:3])
        if goal.reached(cov):
            break
    doubts, notes = draws.warnings(reading.value)
    if doubts := [*doubts, *reading.doubts]:
        reading = reading._replace(high=np.inf)  # the tail may be far heavier than fitted
    elif not np.isfinite(reading[:3]).all():
        doubts.append(f"{state.calls:,} calls do not bound the quantile on both sides.")
    elif goal.target_cov and not goal.reached(cov):
        doubts.append(
            f"Not converged: after {state.calls:,} calls, the probability beyond the value does "
            f"not have a coefficient of variation of {goal.target_cov:g}."
        )
    notes += [*reading.notes, *[FAILED_CALLS] * bool(state.failed_calls)]
    value, interval = restore(reading, -state.sign)
    return QuantileResult(
        method=method,
        output=state.output,
        level=state.level,
        value=value,
        interval=interval,
        calls=state.calls,
        converged=not doubts,
        warnings=(*doubts, *notes),
        samples=state.keeper.finish(),
        tables=evidence_tables(str(state.output), fit, tail, -state.sign) if fit else {},
    )


def _start(
    method: str,
    state: Response,
    goal: Goal,
    options: DrawOptions,
    rng: np.random.Generator,
    **aim: float,
) -> Draws:
    def measure(u: Floats, stratum: str) -> Floats:
        # An infinite margin on the safe side is merely far from the tail.
        return np.maximum(-state.at_standard(u, stratum=stratum).values, -1e100)

    return start_draws(
        method,
        measure,
        state.law.dimension,
        goal.max_calls,
        options,
        rng,
        failure_is_event=state.failure_is_event,
        **aim,
    )


def _rounds(
    state: Response, goal: Goal, draws: Draws, options: DrawOptions
) -> Iterator[tuple[TailFit | None, str]]:
    """A fit after each round, or why there is none. With a target, the calls double in rounds."""
    while left := goal.max_calls - state.calls:
        draws.add(min(max(_FIRST_CALLS, state.calls), left) if goal.target_cov else left)
        try:
            yield draws.fit(options.estimator), ""
        except Unfit as error:
            yield None, f"No tail could be fitted ({error}), so the answer is only counted."


def _cov(value: float, low: float, high: float) -> float | None:
    """That of a lognormal estimate with the same interval, or the same upper half of one."""
    if not value:
        return None
    half_width = np.log(high / low) / 2 if low else np.log(high / value)
    return float(half_width / ndtri(1 - TAIL))
