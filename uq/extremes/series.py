"""Serial dependence in a series of shape (n,), and its clusters and blocks.

A missing value is NaN. It keeps its place, so that gaps and blocks keep their lengths.
"""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.extremes.inference import IntervalEstimate

_STRONG_CORRELATION = 0.3
_CLUSTERED_BELOW = 0.6  # An extremal index below this means clusters of over 1.7 exceedances.
_FULL_ENOUGH = 0.8  # The maximum of a block with a smaller share of its values would be biased low.
_WIDENED = "The interval is widened for that, but only roughly."
ONE_ROW_EACH = "Give one row for each independent episode."


def is_sorted(series: Floats) -> bool:
    steps = np.diff(series[np.isfinite(series)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def serial_correlation(series: Floats) -> float:
    """Spearman's autocorrelation at lag 1. A missing value adds nothing to the sums."""
    ordered, known = np.sort(series), np.isfinite(series)
    ranks = (ordered.searchsorted(series, "left") + ordered.searchsorted(series, "right")) / 2
    ranks = np.where(known, ranks - ranks[known].mean(), 0)
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1))


def extremal_index(series: Floats, threshold: float) -> float:
    """The intervals estimator of Ferro and Segers: one over the mean size of a cluster.

    With T the gaps between exceedances, it is 2 mean(T - 1)² / mean((T - 1)(T - 2)), up to 1.
    """
    gaps = np.diff(np.flatnonzero(series > threshold)).astype(float)
    if gaps.max() <= 2:
        return 1 / len(gaps) if gaps.max() == 1 else 1.0
    return float(min(1, 2 * np.mean(gaps - 1) ** 2 / np.mean((gaps - 1) * (gaps - 2))))


class SerialDependence(NamedTuple):
    """The evidence that the rows are not independent, and its effect on intervals."""

    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    variance_inflation: float = 1.0
    """The number of rows over the effective sample size."""

    def widen(self, estimate: IntervalEstimate, *, is_probability: bool) -> IntervalEstimate:
        """Add the warnings, and widen the interval as if there were fewer rows."""
        value, low, high, doubts, notes = estimate
        factor = self.variance_inflation**0.5
        if factor > 1 and is_probability:
            low = value * (low / value) ** factor if value else 0.0
            high = min(
                high * self.variance_inflation,
                1 if not value else value * (high / value) ** factor,
                1,
            )
        elif factor > 1 and np.isfinite(value):
            low, high = value - factor * (value - low), value + factor * (high - value)
        return IntervalEstimate(value, low, high, (*doubts, *self.doubts), (*notes, *self.notes))


def check_serial_dependence(
    name: str, series: Floats, threshold: float | None, advice: str
) -> SerialDependence:
    """Test the rows of a table for serial dependence.

    The variance inflation is one over the extremal index for peaks. For maxima, which have no
    `threshold`, it is (1 + r) / (1 - r), where r is the autocorrelation at lag 1.
    """
    if is_sorted(series):
        note = (
            f"The rows of {name} are sorted, so it cannot be seen whether they were correlated in "
            "their first order. The interval takes them as independent."
        )
        return SerialDependence(notes=(note,))
    correlation, size = serial_correlation(series), np.isfinite(series).sum()
    strong = abs(correlation) > max(_STRONG_CORRELATION, 3.5 / np.sqrt(size))
    found = f"Rows of {name} are correlated in order: {correlation:.2f} from each to the next."
    if threshold is None:
        if not strong:
            return SerialDependence()
        variance_inflation = max((1 + correlation) / (1 - correlation), 1)
        return SerialDependence((f"{found} {_WIDENED} {advice}",), (), variance_inflation)
    index, count = extremal_index(series, threshold), np.count_nonzero(series > threshold)
    # For independent rows the index has a standard error of about 2 / sqrt(count).
    if index < _CLUSTERED_BELOW and (strong or index < 1 - 5 / np.sqrt(count)):
        clusters = f"Their excesses come in clusters of about {1 / index:,.1f}."
        return SerialDependence((f"{found} {clusters} {_WIDENED} {advice}",), (), 1 / index)
    return SerialDependence(
        notes=(f"{found} Their excesses hardly cluster. {advice}",) * int(strong)
    )


def cluster_peaks(series: Floats, threshold: float, gap: int) -> Floats:
    """Runs declustering: each cluster's peak. `gap` rows without an exceedance end a cluster."""
    places = np.flatnonzero(series > threshold)
    starts = np.flatnonzero(np.diff(places, prepend=-gap - 1) > gap)
    return np.maximum.reduceat(series[places], starts)


def block_maxima(series: Floats, size: int) -> tuple[Floats, list[str]]:
    """The maxima of the blocks that are nearly full, and a note on the others."""
    size = min(size, 2 * len(series))
    blocks = np.append(series, np.full(-len(series) % size, np.nan)).reshape(-1, size)
    counts = np.count_nonzero(~np.isnan(blocks), axis=1)
    full = counts >= _FULL_ENOUGH * size
    note = (
        f"{np.count_nonzero(~full):,} block(s) with {counts[~full].sum():,} values were left out, "
        f"as they are less than {_FULL_ENOUGH:.0%} full."
    )
    return np.nanmax(blocks[full], axis=1), [note] * (not full.all())
