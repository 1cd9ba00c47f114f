"""The worst case as the endpoint of a fitted tail: `pot` and `filtered-evt`."""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.extremes import (
    DrawOptions,
    Reading,
    Unfit,
    evidence_tables,
    read_quantile,
    restore,
    start_draws,
)
from uq.extremum.search import ONLY_FOUND, ExtremumResult, Severity

_HORIZON = 100


def fitted_endpoint(
    method: str, state: Severity, max_calls: int, options: DrawOptions, rng: np.random.Generator
) -> ExtremumResult:
    """The value is extrapolated, so it lies beyond that at `point`, the worst one evaluated."""

    def measure(u: Floats, stratum: str) -> Floats:
        severity = state.at(state.law.from_standard(u), stratum=stratum)
        return np.where(np.isnan(severity), np.inf, severity)

    draws = start_draws(method, measure, state.law.dimension, max_calls, options, rng)
    draws.add(max_calls - state.calls)
    try:
        fit = draws.fit(options.estimator, for_endpoint=True)
    except Unfit as error:
        return state.conclude(method, [f"No tail could be fitted ({error})."])
    end = read_quantile(fit, 0)
    doubts, notes = draws.warnings(np.inf)
    doubts += end.doubts
    if state.worst > end.high:
        doubts.append("A point that the fit leaves out is worse than the fitted endpoint allows.")
    found = state.conclude(method, doubts)
    if np.isfinite(fit.plausible[0].span(lambda tails: tails.quantile(0))[1]):
        value, meaning = end.value, "the end of a fitted tail"
    else:  # the endpoint runs off to infinity as the shape nears 0, but a far level stays put
        value = float(fit.best.quantile(1 / (_HORIZON * fit.size)))
        meaning = f"what {_HORIZON} times as many draws would reach, by a fitted tail"
    notes.append(f"The value is {meaning}. The worst found is {found.value:g}.")
    value = max(value, state.worst)
    end = Reading(value, state.worst, end.high if found.converged else np.inf)
    value, interval = restore(end, state.sign)
    return replace(
        found,
        value=value,
        interval=interval,
        warnings=(*(warning for warning in found.warnings if warning != ONLY_FOUND), *notes),
        tables={**found.tables, **evidence_tables(str(state.output), fit, None, state.sign)},
    )
