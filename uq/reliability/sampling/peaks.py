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
    TailFit,
    TailFitError,
    TailSampler,
    estimate_probability,
    estimate_quantile,
    evidence_tables,
    start_sampler,
    with_user_sign,
)
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.quantile import QuantileResult, Tail
from uq.reliability.result import ReliabilityResult, conclude

_FIRST_CALLS = 1000  # With a target c.o.v., the calls start at this number and double.


def probability_from_peaks(
    method: str, model: LimitState, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """Peaks over a threshold: p = (k / n) (1 - shape t / scale)^(-1 / shape).

    A generalised Pareto law is fitted to the k of n values of -g that exceed the threshold t < 0:
    see `fit_peaks`. `filtered-evt` evaluates only the points that a classifier accepts. Reference:
    Piera Martinez's thesis, sections 2.2 and 3.5.9.
    """
    sampler, history = _start(method, model, goal, options, rng, level=0.0), []
    for fit, why_no_fit in _rounds(model, goal, sampler, options):
        if fit:
            estimate = estimate_probability(fit, 0.0, sampler.excluded(0.0))
        else:
            estimate = sampler.empirical_probability(0.0)._replace(notes=(why_no_fit,))
        history.append(Estimate(model.calls, *estimate[:3], _cov(*estimate[:3])))
        if goal.reached(history[-1].cov):
            break
    doubts, notes = sampler.warnings(0.0)
    tables: dict[str, Table] = {}
    if fit:
        name, level, above = model.event.as_threshold(model.constants) or ("margin", 0.0, False)
        tables = evidence_tables(name, fit, estimate.value, 1 if above else -1, level)
    result = conclude(
        method, model, goal, history, doubts=[*doubts, *estimate.doubts], tables=tables
    )
    notes += [*estimate.notes, *[FAILED_CALLS] * bool(model.failed_calls)]
    if method == "pot":  # The filter's points are no plain sample.
        _, low, high, *_ = sampler.empirical_probability(0.0)
        result = replace(result, details={"counted_interval": (low, high)})
    return replace(result, warnings=(*result.warnings, *notes))


def quantile_from_peaks(
    method: str, model: Tail, goal: Goal, options: DrawOptions, rng: np.random.Generator
) -> QuantileResult:
    """The fitted tail's quantile: t + scale ((k / (n p))^shape - 1) / shape, for the tail p.

    The symbols and the fit are those of `probability_from_peaks`.
    """
    tail = model.probability
    sampler = _start(method, model, goal, options, rng, tail=tail)
    for fit, why_no_fit in _rounds(model, goal, sampler, options):
        if not fit:
            estimate, cov = sampler.empirical_quantile(tail)._replace(notes=(why_no_fit,)), None
            continue
        estimate = estimate_quantile(
            fit, tail, sampler.excluded(estimate_quantile(fit, tail).value)
        )
        cov = _cov(*estimate_probability(fit, estimate.value, sampler.excluded(estimate.value))[:3])
        if goal.reached(cov):
            break
    doubts, notes = sampler.warnings(estimate.value)
    if doubts := [*doubts, *estimate.doubts]:
        estimate = estimate._replace(high=np.inf)  # the tail may be far heavier than fitted
    elif not np.isfinite(estimate[:3]).all():
        doubts.append(f"{model.calls:,} calls do not bound the quantile on both sides.")
    elif goal.target_cov and not goal.reached(cov):
        doubts.append(
            f"Not converged: after {model.calls:,} calls, the probability beyond the value does "
            f"not have a coefficient of variation of {goal.target_cov:g}."
        )
    notes += [*estimate.notes, *[FAILED_CALLS] * bool(model.failed_calls)]
    value, interval = with_user_sign(estimate, -model.sign)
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
) -> TailSampler:
    def measure(u: Floats, stratum: str) -> Floats:
        # An infinite margin on the safe side is merely far from the tail.
        return np.maximum(-model.at_standard(u, stratum=stratum).values, -1e100)

    return start_sampler(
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
    model: Response, goal: Goal, sampler: TailSampler, options: DrawOptions
) -> Iterator[tuple[TailFit | None, str]]:
    """A fit after each round, or why there is none. With a target, the calls double in rounds."""
    while left := goal.max_calls - model.calls:
        sampler.add(min(max(_FIRST_CALLS, model.calls), left) if goal.target_cov else left)
        try:
            yield sampler.fit(options.estimator), ""
        except TailFitError as error:
            yield None, f"No tail could be fitted ({error}), so the answer is only counted."


def _cov(value: float, low: float, high: float) -> float | None:
    """That of a lognormal estimate with the same interval, or the same upper half of one."""
    if not value:
        return None
    half_width = np.log(high / low) / 2 if low else np.log(high / value)
    return float(half_width / ndtri(1 - TAIL))
