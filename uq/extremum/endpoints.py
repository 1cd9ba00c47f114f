"""The worst case as the endpoint of a fitted tail: `pot` and `filtered-evt`."""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.extremes import (
    DrawOptions,
    IntervalEstimate,
    TailFitError,
    estimate_quantile,
    evidence_tables,
    start_sampler,
    with_user_sign,
)
from uq.extremum.search import ONLY_FOUND, ExtremumResult, Severity

# Without a finite endpoint, the value is the return level of this many times the draws.
_HORIZON = 100


def fitted_endpoint(
    method: str, model: Severity, max_calls: int, options: DrawOptions, rng: np.random.Generator
) -> ExtremumResult:
    """The endpoint t - scale / shape of a generalised Pareto tail above t, for a negative shape.

    The value is extrapolated, so it lies beyond that at `point`, the worst one evaluated.
    Reference: Piera Martinez's thesis, chapter 4.
    """

    def measure(u: Floats, stratum: str) -> Floats:
        severity = model.at(model.law.from_standard(u), stratum=stratum)
        return np.where(np.isnan(severity), np.inf, severity)

    sampler = start_sampler(method, measure, model.law.dimension, max_calls, options, rng)
    sampler.add(max_calls - model.calls)
    try:
        fit = sampler.fit(options.estimator, for_endpoint=True)
    except TailFitError as error:
        return model.conclude(method, [f"No tail could be fitted ({error})."])
    end = estimate_quantile(fit, 0)
    doubts, notes = sampler.warnings(np.inf)
    doubts += end.doubts
    if model.worst > end.high:
        doubts.append("A point that the fit leaves out is worse than the fitted endpoint allows.")
    found = model.conclude(method, doubts)
    if np.isfinite(fit.confidence_sets[0].interval(lambda tails: tails.quantile(0))[1]):
        value, meaning = end.value, "the end of a fitted tail"
    else:  # the endpoint runs off to infinity as the shape nears 0, but a far level stays put
        value = float(fit.best.quantile(1 / (_HORIZON * fit.size)))
        meaning = f"what {_HORIZON} times as many draws would reach, by a fitted tail"
    notes.append(f"The value is {meaning}. The worst found is {found.value:g}.")
    value = max(value, model.worst)
    end = IntervalEstimate(value, model.worst, end.high if found.converged else np.inf)
    value, interval = with_user_sign(end, model.sign)
    return replace(
        found,
        value=value,
        interval=interval,
        warnings=(*(warning for warning in found.warnings if warning != ONLY_FOUND), *notes),
        tables={**found.tables, **evidence_tables(str(model.output), fit, None, model.sign)},
    )
