"""The tail of one quantity: `pot` and `gev`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Interval
from uq.extremes.evidence import evidence_tables
from uq.extremes.finding import TailResult
from uq.extremes.fit import TailFit, check_maxima, fit_maxima, fit_peaks, lowest_threshold
from uq.extremes.inference import (
    FAILED_CALLS,
    ExcludedMass,
    IntervalEstimate,
    estimate_probability,
    estimate_quantile,
    failed_share,
)
from uq.extremes.series import (
    SerialDependence,
    block_maxima,
    check_serial_dependence,
    cluster_peaks,
    is_sorted,
)
from uq.extremes.threshold import FEWEST_FITTED, TailFitError, refuse_constant
from uq.sections import Count, Section

EstimatorName = Literal["ml", "pwm", "hill", "moment", "pickands"]
_PER_CLUSTER = (
    "Each cluster counts once: a probability here is the number of clusters per row, which is one "
    "over the return period."
)


class MaximaOptions(Section):
    estimator: Literal["ml", "pwm"] = "ml"
    """Maximum likelihood, or probability-weighted moments."""
    block: Count | None = None
    """The number of values in a block. Without it, each value is a maximum already."""


@dataclass(frozen=True)
class Series:
    """One quantity, signed so that higher is worse. NaN is missing, and +inf is a failed call."""

    name: str
    values: Floats
    sign: float = 1.0
    """The factor that was applied to the user's values: 1 or -1."""
    is_data: bool = False
    """If so, the order of the values may mean something."""
    failure_is_event: bool = False

    def usable(self) -> tuple[Floats, ExcludedMass]:
        """The finite values, sorted, and the share of failed calls."""
        finite = np.sort(self.values[np.isfinite(self.values)])
        failed = int(np.count_nonzero(np.isposinf(self.values)))
        return finite, failed_share(failed, len(finite) + failed, is_event=self.failure_is_event)


@dataclass(frozen=True)
class Question:
    """What is asked of the signed series: a quantile, a probability, or neither."""

    tail: float | None = None
    """The value that is exceeded with this probability is wanted."""
    level: float | None = None
    """The probability of reaching this value is wanted."""


def select_peaks(series: Series, threshold: float | None, gap: int | None) -> tuple[Floats, float]:
    """The values to fit, and the lowest threshold. With a `gap`, one value for each cluster."""
    values = series.usable()[0]
    lowest = lowest_threshold(values, threshold, series.sign)
    if not gap:
        return values, lowest
    _refuse_sorted(series, "decluster")
    if len(peaks := cluster_peaks(series.values, lowest, gap)) < FEWEST_FITTED:
        raise TailFitError(
            f"too few clusters: there are {len(peaks)}, and a fit needs at least "
            f"{FEWEST_FITTED}. Use a shorter gap, another threshold or more rows",
            "options",
            "decluster",
        )
    return peaks, lowest


def peaks_over_threshold(
    series: Series,
    question: Question,
    rng: np.random.Generator,
    *,
    threshold: float | None = None,
    estimator: str = "ml",
    gap: int | None = None,
) -> TailResult:
    """Answer the question with a generalised Pareto tail: see `fit_peaks`.

    `threshold` has the sign of the series. With a `gap`, only the peak of each cluster is fitted.
    """
    values, lowest = select_peaks(series, threshold, gap)
    size = int(np.isfinite(series.values).sum())
    fit = fit_peaks(values, rng, threshold=threshold, estimator=estimator, size=size, lowest=lowest)
    serial = SerialDependence()
    if gap:
        if (question.tail or 0) * size >= len(values) or (
            question.level is not None and question.level <= lowest
        ):
            raise TailFitError(
                f"clusters are counted only beyond {series.sign * lowest:g}, and the answer lies "
                "short of that: move the threshold inward, or do not decluster"
            )
        serial = SerialDependence(notes=(_PER_CLUSTER,))
    elif series.is_data:
        advice = "The option 'decluster' keeps one peak of each cluster."
        serial = check_serial_dependence(series.name, series.values, fit.best.origin, advice)
    particular = {"threshold": series.sign * fit.best.origin + 0.0, "excesses": len(fit.fitted)}
    return _conclude(series, fit, question, particular, serial, [])


def select_maxima(series: Series, block: int | None) -> tuple[Series, list[str]]:
    notes: list[str] = []
    if block:
        refuse_constant(series.usable()[0])
        _refuse_sorted(series, "block")
        maxima, notes = block_maxima(series.values, block)
        series = replace(series, values=maxima)
    check_maxima(series.usable()[0])
    return series, notes


def law_of_maxima(
    series: Series, question: Question, options: MaximaOptions, rng: np.random.Generator
) -> TailResult:
    """Answer a question on a block's maximum with an extreme-value law: see `fit_maxima`."""
    series, notes = select_maxima(series, options.block)
    fit = fit_maxima(series.usable()[0], rng, estimator=options.estimator)
    serial = SerialDependence()
    if series.is_data:
        advice = "Look for a trend, or take longer blocks."
        serial = check_serial_dependence(series.name, series.values, None, advice)
    particular = {"block": options.block, "maxima": fit.size}
    return _conclude(series, fit, question, particular, serial, notes)


def _refuse_sorted(series: Series, option: str) -> None:
    if series.is_data and is_sorted(series.values):
        raise TailFitError(
            "the rows are sorted: give them in the order measured", "options", option
        )


def describe_fit(fit: TailFit, sign: float) -> dict[str, Any]:
    location, scale = map(float, fit.best.parameters())
    return {
        "worse": "higher" if sign > 0 else "lower",
        "shape": float(fit.best.shape),
        "shape_interval": fit.interval(lambda tails: tails.shape),
        "scale": scale,
        "location": sign * location + 0.0,
    }


def with_user_sign(estimate: IntervalEstimate, sign: float) -> tuple[float, Interval]:
    """A value and its interval, with the user's sign."""
    low, high = sorted([sign * estimate.low + 0.0, sign * estimate.high + 0.0])
    return sign * estimate.value + 0.0, (low, high)


def _conclude(
    series: Series,
    fit: TailFit,
    question: Question,
    particular: dict[str, Any],
    serial: SerialDependence,
    notes: list[str],
) -> TailResult:
    excluded, tail = series.usable()[1], question.tail
    answers = {"output": series.name, **describe_fit(fit, series.sign), **particular}
    end = estimate_quantile(fit, 0, excluded)
    answers["endpoint"], answers["endpoint_interval"] = with_user_sign(end, series.sign)
    if question.level is not None:
        estimate = serial.widen(
            estimate_probability(fit, question.level, excluded), is_probability=True
        )
        answers["probability"] = tail = estimate.value
        answers["interval"] = estimate.low, estimate.high
    elif tail is not None:
        estimate = serial.widen(estimate_quantile(fit, tail, excluded), is_probability=False)
        answers["value"], answers["interval"] = with_user_sign(estimate, series.sign)
    else:
        estimate = serial.widen(end._replace(doubts=fit.doubts), is_probability=False)
        answers["interval"] = None
    notes = [*estimate.notes, *notes, *[FAILED_CALLS] * bool(excluded.value)]
    tables = evidence_tables(series.name, fit, tail, series.sign)
    return TailResult(answers, estimate.doubts, notes, tables)
