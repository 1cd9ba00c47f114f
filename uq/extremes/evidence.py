"""The tables from which a report draws the evidence for a fitted tail."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.extremes.censored import likelihood_of_peaks
from uq.extremes.fit import ConfidenceSet, TailFit
from uq.extremes.inference import quantile_of
from uq.extremes.sample import Sample
from uq.extremes.threshold import FEWEST_FITTED, heavy_ties, threshold_for

_MOST_POINTS = 300
_THRESHOLDS = 16
_PERIODS = 30


def evidence_tables(
    name: str, fit: TailFit, tail: float | None, sign: float = 1, shift: float = 0
) -> dict[str, Table]:
    """`tail` is the probability of the answer. The user's units are `sign * value + shift`."""

    def in_user_units(values: Any) -> Floats:
        return np.asarray(sign * np.asarray(values) + shift)

    observed, above = _plotting_positions(fit)
    farthest = np.clip((tail or 1) / 3, 1e-7 / fit.sample.reach, 0.1 / fit.sample.reach)
    tails = np.geomspace(min(above[-1], 0.9), farthest, _PERIODS)
    value, *ends = in_user_units([quantile_of(fit, probability) for probability in tails]).T
    low, high = np.sort(ends, axis=0)
    tables: dict[str, dict[str, Any]] = {
        "qq": {
            "period": 1 / above,
            "expected": in_user_units(fit.best.quantile(above)),
            "observed": in_user_units(observed),
        },
        "return": {"period": 1 / tails, "value": value, "low": low, "high": high},
    }
    if not fit.best.of_maxima:
        tables["thresholds"] = scan = _scan(fit)
        scan["value"] = in_user_units(scan["value"])
    return {
        key: {"name": np.full(len(next(iter(table.values()))), name, dtype=object), **table}
        for key, table in tables.items()
    }


def _plotting_positions(fit: TailFit) -> tuple[Floats, Floats]:
    """Some exact values, from the highest down, and the share of the sample beyond each."""
    sample, rows = fit.sample, fit.fitted.exact
    count = rows.number
    ranks = np.unique(np.geomspace(1, count, _MOST_POINTS).round().astype(int))
    if sample.is_plain:
        above = ranks / (count + 1) * (1 if fit.best.of_maxima else fit.best.rate)
        return rows.values[-ranks], above
    observed = np.unique([rows.from_top(rank) for rank in ranks])[::-1]
    return observed, (sample.share(observed) + sample.share(observed, strictly=True)) / 2


def _mean_excess(peaks: Sample, threshold: float) -> tuple[float, float]:
    """With its 95% error. Censored values leave it unknown."""
    if peaks.side.any():
        return np.nan, np.nan
    values, weights = peaks.values, peaks.weights
    mean = np.average(values, weights=weights)
    size = weights.sum() ** 2 / (weights @ weights) if peaks.is_relative else weights.sum()
    variance = np.average((values - mean) ** 2, weights=weights) / max(size - 1, 1)
    return float(mean - threshold), float(1.96 * np.sqrt(variance))


def _scan(fit: TailFit) -> dict[str, Floats]:
    """The mean excess and the shape, at thresholds on both sides of the chosen one."""
    chosen, exact = fit.best.origin, fit.sample.exact
    most = max(min(3 * exact.above(fit.tried[0].origin).number, exact.number // 2), FEWEST_FITTED)
    counts = np.geomspace(most, FEWEST_FITTED, _THRESHOLDS).round().astype(int)
    rows = []
    for threshold in sorted({chosen, *(threshold_for(exact, count) for count in counts)}):
        if (peaks := exact.above(threshold)).number < FEWEST_FITTED or heavy_ties(
            peaks, "excesses"
        ):
            continue
        likelihood = likelihood_of_peaks(fit.sample, threshold)
        shapes = ConfidenceSet(likelihood.confidence_region()).interval(lambda tails: tails.shape)
        mean, error = _mean_excess(fit.sample.above(threshold), threshold)
        rows.append([threshold, peaks.number, mean, error, likelihood.best.shape, *shapes])
    names = "value", "excesses", "mean_excess", "mean_error", "shape", "shape_low", "shape_high"
    table = dict(zip(names, np.array(rows).T, strict=True))
    return {**table, "chosen": table["value"] == chosen}
