"""The tables from which a report draws the evidence for a fitted tail."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.extremes.fit import ConfidenceSet, TailFit
from uq.extremes.inference import quantile_of
from uq.extremes.likelihood import likelihood_of
from uq.extremes.threshold import FEWEST_FITTED, exceedances, heavy_ties, threshold_for

_MOST_POINTS = 300
_THRESHOLDS = 16
_PERIODS = 30


def evidence_tables(
    name: str, fit: TailFit, tail: float | None, sign: float = 1, shift: float = 0
) -> dict[str, Table]:
    """`tail` is the probability of the answer. The user's units are `sign * value + shift`."""

    def in_user_units(values: Any) -> Floats:
        return np.asarray(sign * np.asarray(values) + shift)

    count = len(fit.fitted)
    ranks = np.unique(np.geomspace(1, count, _MOST_POINTS).round().astype(int))
    above = ranks / (count + 1) * (1 if fit.best.of_maxima else fit.best.rate)
    farthest = np.clip((tail or 1) / 3, 1e-7 / fit.size, 0.1 / fit.size)
    tails = np.geomspace(min(above[-1], 0.9), farthest, _PERIODS)
    value, *ends = in_user_units([quantile_of(fit, probability) for probability in tails]).T
    low, high = np.sort(ends, axis=0)
    tables: dict[str, dict[str, Any]] = {
        "qq": {
            "period": 1 / above,
            "expected": in_user_units(fit.best.quantile(above)),
            "observed": in_user_units(fit.fitted[-ranks]),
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


def _scan(fit: TailFit) -> dict[str, Floats]:
    """The mean excess and the shape, at thresholds on both sides of the chosen one."""
    chosen, ordered = fit.best.origin, fit.ordered
    most = max(min(3 * len(fit.tried[0].values), len(ordered) // 2), FEWEST_FITTED)
    counts = np.geomspace(most, FEWEST_FITTED, _THRESHOLDS).round().astype(int)
    rows = []
    for threshold in sorted({chosen, *(threshold_for(ordered, count) for count in counts)}):
        if len(peaks := exceedances(ordered, threshold)) < FEWEST_FITTED or heavy_ties(
            peaks, "excesses"
        ):
            continue
        likelihood = likelihood_of(peaks, threshold, fit.size)
        shapes = ConfidenceSet(likelihood.confidence_region()).interval(lambda tails: tails.shape)
        mean, error = peaks.mean() - threshold, 1.96 * peaks.std(ddof=1) / np.sqrt(len(peaks))
        rows.append([threshold, len(peaks), mean, error, likelihood.best.shape, *shapes])
    names = "value", "excesses", "mean_excess", "mean_error", "shape", "shape_low", "shape_high"
    table = dict(zip(names, np.array(rows).T, strict=True))
    return {**table, "chosen": table["value"] == chosen}
