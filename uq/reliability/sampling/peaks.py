"""A probability or a quantile from a fitted tail: `pot` and `filtered-evt`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.estimation.goal import Goal
from uq.estimation.intervals import TAIL
from uq.estimation.probability import Estimate
from uq.extremes import (
    FAILED_CALLS,
    DrawOptions,
    Draws,
    TailFit,
    Unfit,
    evidence_tables,
    read_probability,
    read_quantile,
    restore,
    start_draws,
)
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.quantile import QuantileResult, Tail
from uq.reliability.result import ReliabilityResult, conclude

_FIRST_CALLS = 1000


def probability_from_peaks(
    method: str, model: LimitState, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> ReliabilityResult:
    draws, history = _start(method, model, goal, options, rng, level=0.0), []
    for fit, unfit in _rounds(model, goal, draws, options):
        if fit:
            reading = read_probability(fit, 0.0, draws.unseen(0.0))
        else:
            reading = draws.count(0.0)._replace(notes=(unfit,))
        history.append(Estimate(model.calls, *reading[:3], _cov(*reading[:3])))
        if goal.reached(history[-1].cov):
            break
    doubts, notes = draws.warnings(0.0)
    tables: dict[str, Table] = {}
    if fit:
        name, level, above = model.event.as_threshold(model.constants) or ("margin", 0.0, False)
        tables = evidence_tables(name, fit, reading.value, 1 if above else -1, level)
    result = conclude(
        method, model, goal, history, doubts=[*doubts, *reading.doubts], tables=tables
    )
    notes += [*reading.notes, *[FAILED_CALLS] * bool(model.failed_calls)]
    return replace(result, warnings=(*result.warnings, *notes))


def quantile_from_peaks(
    method: str, model: Tail, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> QuantileResult:
    tail = model.probability
    draws = _start(method, model, goal, options, rng, tail=tail)
    for fit, unfit in _rounds(model, goal, draws, options):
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
        doubts.append(f"{model.calls:,} calls do not bound the quantile on both sides.")
    elif goal.target_cov and not goal.reached(cov):
        doubts.append(
            f"Not converged: after {model.calls:,} calls, the probability beyond the value does "
            f"not have a coefficient of variation of {goal.target_cov:g}."
        )
    notes += [*reading.notes, *[FAILED_CALLS] * bool(model.failed_calls)]
    value, interval = restore(reading, -model.sign)
    return QuantileResult(
        method=method,
        output=model.output,
        level=model.level,
        value=value,
        interval=interval,
        calls=model.calls,
        converged=not doubts,
        warnings=(*doubts, *notes),
        samples=model.keeper.finish(),
        tables=evidence_tables(str(model.output), fit, tail, -model.sign) if fit else {},
    )


def _start(
    method: str,
    model: Response,
    goal: Goal,
    options: DrawOptions,
    rng: np.random.Generator,
    **aim: float,
) -> Draws:
    def measure(u: Floats, stratum: str) -> Floats:
        # An infinite margin on the safe side is merely far from the tail.
        return np.maximum(-model.at_standard(u, stratum=stratum).values, -1e100)

    return start_draws(
        method,
        measure,
        model.law.dimension,
        goal.max_calls,
        options,
        rng,
        failure_is_event=model.failure_is_event,
        **aim,
    )


def _rounds(
    model: Response, goal: Goal, draws: Draws, options: DrawOptions
) -> Iterator[tuple[TailFit | None, str]]:
    """A fit after each round, or why there is none. With a target, the calls double in rounds."""
    while left := goal.max_calls - model.calls:
        draws.add(min(max(_FIRST_CALLS, model.calls), left) if goal.target_cov else left)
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
