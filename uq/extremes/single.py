"""The tail of one quantity: `pot` and `gev`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from uq.arrays import Floats, Ints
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
from uq.extremes.sample import Sample
from uq.extremes.series import (
    SerialDependence,
    block_maxima,
    check_serial_dependence,
    cluster_peaks,
    is_sorted,
)
from uq.extremes.threshold import FEWEST_FITTED, TailFitError, refuse_constant
from uq.extremes.trend import Trend, check_trend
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
    side: Ints | None = None
    """With censored rows: +1 where the true signed value is higher, -1 where lower, or else 0."""
    weights: Floats | None = None

    def sample(self) -> Sample:
        """The rows with a finite value."""
        known = np.isfinite(self.values)
        weights = None if self.weights is None else self.weights[known]
        return Sample.of(
            self.values[known], weights, None if self.side is None else self.side[known]
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The range in which no row is censored. Outside it, some rows hide their value."""
        if self.side is None:
            return -np.inf, np.inf
        floor = self.values[self.side < 0].max(initial=-np.inf)
        return float(floor), float(self.values[self.side > 0].min(initial=np.inf))

    def in_order(self) -> Floats | None:
        """The values for tests of their order, or None if that means nothing.

        All are censored at the strictest limit, since a limit that changes would feign a trend.
        """
        floor, ceiling = self.limits
        is_seen = (floor < self.values) & (self.values < ceiling)
        if not self.is_data or np.count_nonzero(is_seen) < FEWEST_FITTED:
            return None
        if self.weights is not None and (self.sample().counts > 1).any():
            return None
        return np.clip(self.values, floor, ceiling)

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


def select_peaks(series: Series, threshold: float | None, gap: int | None) -> tuple[Sample, float]:
    """The values to fit, and the lowest threshold. With a `gap`, one value for each cluster."""
    sample = series.sample()
    lowest = lowest_threshold(sample, threshold, series.sign)
    if not gap:
        return sample, lowest
    _refuse_sorted(series, "decluster")
    _refuse_several_limits(series, "decluster")
    floor, ceiling = series.limits
    if floor > lowest:
        raise TailFitError(
            f"the values are censored up to {series.sign * floor:g}, so clusters cannot be seen "
            "from this threshold: set it beyond that limit",
            "threshold",
        )
    if len(peaks := cluster_peaks(series.values, lowest, gap)) < FEWEST_FITTED:
        raise TailFitError(
            f"too few clusters: there are {len(peaks)}, and a fit needs at least "
            f"{FEWEST_FITTED}. Use a shorter gap, another threshold or more rows",
            "options",
            "decluster",
        )
    side = (peaks >= ceiling).astype(np.intp)
    clusters = Sample.of(peaks, side=side, unlisted=sample.total - len(peaks))
    if side.any():
        lowest_threshold(clusters, lowest, series.sign)
    return clusters, lowest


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
    sample, lowest = select_peaks(series, threshold, gap)
    fit = fit_peaks(sample, rng, threshold=threshold, estimator=estimator, lowest=lowest)
    serial, trend, in_order = SerialDependence(), Trend(), series.in_order()
    if in_order is not None:
        trend = check_trend(series.name, in_order, series.sign, are_maxima=False)
    if gap:
        if (question.tail or 0) * fit.size >= sample.number or (
            question.level is not None and question.level <= lowest
        ):
            raise TailFitError(
                f"clusters are counted only beyond {series.sign * lowest:g}, and the answer lies "
                "short of that: move the threshold inward, or do not decluster"
            )
        serial = SerialDependence(notes=(_PER_CLUSTER,))
    elif in_order is not None:
        advice = "The option 'decluster' keeps one peak of each cluster."
        start = max(fit.best.origin, series.limits[0])
        if np.count_nonzero(in_order > start) > 2:
            serial = check_serial_dependence(series.name, in_order, start, advice)
    reached = fit.fitted.counts[fit.fitted.side >= 0]
    particular = {
        "threshold": series.sign * fit.best.origin + 0.0,
        "excesses": round(reached.sum()),
    }
    return _conclude(series, fit, question, particular, serial, trend, [])


def select_maxima(series: Series, block: int | None) -> tuple[Series, list[str]]:
    notes: list[str] = []
    if block:
        refuse_constant(series.sample())
        _refuse_sorted(series, "block")
        _refuse_several_limits(series, "block")
        maxima, notes = block_maxima(series.values, block)
        floor, ceiling = series.limits
        side = (
            None if series.side is None else (maxima >= ceiling).astype(np.intp) - (maxima <= floor)
        )
        series = replace(series, values=maxima, side=side)
    check_maxima(series.sample())
    return series, notes


def law_of_maxima(
    series: Series, question: Question, options: MaximaOptions, rng: np.random.Generator
) -> TailResult:
    """Answer a question on a block's maximum with an extreme-value law: see `fit_maxima`."""
    series, notes = select_maxima(series, options.block)
    fit = fit_maxima(series.sample(), rng, estimator=options.estimator)
    serial, trend = SerialDependence(), Trend()
    if (in_order := series.in_order()) is not None:
        advice = "Look for a trend, or take longer blocks."
        serial = check_serial_dependence(series.name, in_order, None, advice)
        trend = check_trend(series.name, in_order, series.sign, are_maxima=True)
    particular = {"block": options.block, "maxima": fit.sample.number}
    return _conclude(series, fit, question, particular, serial, trend, notes)


def _refuse_several_limits(series: Series, option: str) -> None:
    """Only with one limit is the highest of several rows either exact or censored at that limit."""
    floor, ceiling = series.limits
    if ((series.values < floor) | (series.values > ceiling)).any():
        raise TailFitError(
            "this needs all censored rows to have one limit, with no value beyond it: give one "
            "row for each maximum or peak instead",
            "options",
            option,
        )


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
    trend: Trend,
    notes: list[str],
) -> TailResult:
    excluded, tail = series.usable()[1], question.tail
    answers = {"output": series.name, **describe_fit(fit, series.sign), **particular}
    if series.side is not None:
        answers["censored"] = round(fit.sample.counts[fit.sample.side != 0].sum())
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
    notes = [*trend.notes, *estimate.notes, *notes, *[FAILED_CALLS] * bool(excluded.value)]
    tables = evidence_tables(series.name, fit, tail, series.sign)
    doubts = (*trend.doubts, *estimate.doubts)
    return TailResult(answers, doubts, notes, tables, has_doubtful_data=bool(trend.doubts))
