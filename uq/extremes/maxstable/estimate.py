"""`method: max-stable`: its result, and the tables that the report draws."""

from typing import Any, Literal

import numpy as np

from uq.arrays import Floats
from uq.axes.described import describe_axis
from uq.estimation.contract import Table
from uq.extremes.finding import TailResult
from uq.extremes.inference import (
    FAILED_CALLS,
    ExcludedMass,
    IntervalEstimate,
    estimate_probability,
    estimate_quantile,
)
from uq.extremes.maxstable import answers
from uq.extremes.maxstable.models import CRITICAL_ERRORS, fit_models
from uq.extremes.maxstable.process import MarginLaw, ProcessFit, fit_process
from uq.extremes.maxstable.thinning import Thinned
from uq.extremes.series import SerialDependence, check_serial_dependence
from uq.extremes.single import Question, Series, describe_fit, with_user_sign
from uq.extremes.trend import Trend, check_trend
from uq.sections import Section

_LEVELS, _MOST_POINTS = 25, 200  # of the plot of the exceedance curve
_ONE_CURVE_EACH = "Give one curve for each independent episode."


class MaxStableOptions(Section):
    margins: MarginLaw = "auto"
    """`gev` if each curve is a maximum already, or `pot` to fit only the tail of ordinary ones."""
    dependence: Literal["auto", "smith", "brown-resnick"] = "auto"
    """The model of the extremal coefficient. By default Smith's, unless the curves are rougher."""


def max_stable_tail(
    maxima: Series,
    curves: Thinned,
    question: Question,
    options: MaxStableOptions,
    rng: np.random.Generator,
) -> TailResult:
    """Answer a question on the maximum of a curve: see `fit_process` and `Exceedance`."""
    fit = fit_process(maxima, curves, options.margins, rng)
    alone, sign, excluded = fit.alone, maxima.sign, maxima.usable()[1]
    serial, trend = SerialDependence(), Trend()
    if (in_order := maxima.in_order()) is not None:
        start = None if alone.best.of_maxima else alone.best.origin
        serial = check_serial_dependence(maxima.name, in_order, start, _ONE_CURVE_EACH)
        trend = check_trend(maxima.name, in_order, sign, are_maxima=alone.best.of_maxima)
    fields: dict[str, Any] = {"output": maxima.name, "interval": None}
    described = describe_fit(alone, sign)
    own = {key: described[key] for key in ("shape", "shape_interval")}
    if question.level is not None:
        found = serial.widen(
            answers.probability(fit, question.level, excluded), is_probability=True
        )
        for target, each in (
            (fields, found),
            (own, estimate_probability(alone, question.level, excluded)),
        ):
            target |= {"probability": each.value, "interval": (each.low, each.high)}
    elif question.tail is not None:
        found = serial.widen(answers.quantile(fit, question.tail, excluded), is_probability=False)
        for target, each in (
            (fields, found),
            (own, estimate_quantile(alone, question.tail, excluded)),
        ):
            target["value"], target["interval"] = with_user_sign(each, sign)
    else:
        nothing = IntervalEstimate(0, 0, 0, (*fit.doubts, *alone.doubts))
        found = serial.widen(nothing, is_probability=False)
    shape = own["shape"], *own["shape_interval"]
    if fit.exceedance and fit.is_usable:
        shape = fit.exceedance.shape()[:3]
    dependence, misfits = _dependence(fit, options)
    fields |= {
        "worse": described["worse"],
        "curves": alone.size,
        "margins": "gev" if alone.best.of_maxima else "pot",
        "shape": shape[0],
        "shape_interval": shape[1:],
        "tail": _tail(fit, curves, sign),
        "dependence": dependence,
        "maximum_alone": own,
    }
    level = question.level if question.tail is None else found.value
    tables = {**_exceedance_tables(fit, level, excluded, sign), "along": _along(fit, curves, sign)}
    notes = [*trend.notes, *found.notes, *fit.notes, *misfits]
    notes += [FAILED_CALLS] * bool(excluded.value)
    return TailResult(fields, (*trend.doubts, *found.doubts), notes, tables, bool(trend.doubts))


def _dependence(fit: ProcessFit, options: MaxStableOptions) -> tuple[dict[str, Any], list[str]]:
    wanted = None if options.dependence == "auto" else options.dependence
    chosen, *others = fit_models(fit.pairs, fit.theta, wanted)
    theta, spread = fit.theta.value, np.outer(fit.theta.error, [-CRITICAL_ERRORS, CRITICAL_ERRORS])
    fields = {
        **chosen.describe(),
        "lags": fit.pairs.lags.tolist(),
        "theta": np.clip(theta, 1, 2).tolist(),
        "theta_interval": np.clip(theta[:, None] + spread, 1, 2).T.tolist(),
        "alternative": others[0].describe() if others else None,
    }
    notes = []
    if not chosen.fits:
        which = "Neither model describes the extremal coefficient"
        if others and others[0].fits:
            which = (
                f"The {others[0].name} model describes the extremal coefficient, but not {wanted}"
            )
        notes.append(f"{which}: see its plot. The answer does not rest on that fit.")
    elif theta[0] + spread[0, 1] >= 2 or theta[-1] + spread[-1, 0] <= 1 + 1e-9:
        seen = "independent at the shortest" if theta[0] > 1.5 else "as one at the longest"
        notes.append(f"The points' extremes may be {seen} lag, so the data set its model no scale.")
    return fields, notes


def _tail(fit: ProcessFit, curves: Thinned, sign: float) -> dict[str, Any]:
    """The extreme-value law at each point, or of the maximum over each stretch of points."""
    found: dict[str, Any] = {
        "axis": describe_axis(curves.thinning.middles),
        "stretch": curves.thinning.stretches.shape[1],
        "form": fit.exceedance and fit.exceedance.margins.form,
    }
    if fit.exceedance:
        tails = fit.exceedance.margins.tails
        location, scale = tails.parameters()
        for key, values in (
            ("location", sign * location),
            ("scale", scale),
            ("shape", tails.shape),
        ):
            found[key] = _spread(values, fit).tolist()
    return found


def _spread(values: Floats, fit: ProcessFit) -> Floats:
    """With NaN at the points that were not fitted."""
    found = np.full(len(fit.exposed), np.nan)
    found[fit.exposed] = values
    return found


def _along(fit: ProcessFit, curves: Thinned, sign: float) -> Table:
    """The level that a point passes in one of so many curves, as seen and as fitted."""
    count = len(curves.peaks)
    table = {"seen_10": np.quantile(curves.peaks, 0.9, axis=0), "highest": curves.peaks.max(axis=0)}
    if fit.exceedance:
        for key, period in (("fitted_10", 10), ("fitted_all", count)):
            table[key] = _spread(fit.exceedance.margins.tails.quantile(1 / period), fit)
    return {key: sign * values for key, values in table.items()}


def _exceedance_tables(
    fit: ProcessFit, level: float | None, excluded: ExcludedMass, sign: float
) -> dict[str, Table]:
    """From the median of the maxima to beyond them all, and at least to `level`."""
    alone = fit.alone
    ranks = np.unique(np.geomspace(1, alone.size / 2, _MOST_POINTS).round().astype(int))
    seen = alone.ordered[-ranks]
    start, end = seen[-1], max(seen[0], float(alone.best.quantile(0.1 / alone.size)))
    asked = [level] if level is not None and np.isfinite(level) else []
    unit = float(np.quantile(alone.ordered, 0.9) - start) or end - start
    steps = np.linspace(0, np.arcsinh((max([end, *asked]) - start) / unit), _LEVELS)
    levels = np.unique([*(start + unit * np.sinh(steps[:-1])), max([end, *asked]), *asked])[::-1]
    probability, low, high = np.array([answers.probability(fit, u, excluded)[:3] for u in levels]).T
    return {
        "exceedance": {
            "value": sign * levels,
            "probability": probability,
            "low": low,
            "high": high,
            "alone": np.array([estimate_probability(alone, u, excluded).value for u in levels]),
        },
        "maxima": {"value": sign * seen, "share": ranks / (alone.size + 1)},
    }
