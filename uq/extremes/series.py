"""Values in order: whether neighbours are alike, and their clusters and blocks.

A missing value is NaN. It keeps its place, so that gaps and blocks keep their lengths.
"""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.extremes.reading import Reading

_STRONG_CORRELATION = 0.3
_CLUSTERED_BELOW = 0.6
_FULL_ENOUGH = 0.8
_WIDENED = "The interval is widened for that, but only roughly."
ONE_ROW_EACH = "Give one row for each independent episode."


def is_sorted(series: Floats) -> bool:
    steps = np.diff(series[np.isfinite(series)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def serial_correlation(series: Floats) -> float:
    """The rank correlation of each value with the next."""
    ordered, known = np.sort(series), np.isfinite(series)
    ranks = (ordered.searchsorted(series, "left") + ordered.searchsorted(series, "right")) / 2
    ranks = np.where(known, ranks - ranks[known].mean(), 0)
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1))


def extremal_index(series: Floats, threshold: float) -> float:
    """One over the mean size of a cluster, from the gaps between excesses (Ferro and Segers)."""
    gaps = np.diff(np.flatnonzero(series > threshold)).astype(float)
    if gaps.max() <= 2:
        return 1 / len(gaps) if gaps.max() == 1 else 1.0
    return float(min(1, 2 * np.mean(gaps - 1) ** 2 / np.mean((gaps - 1) * (gaps - 2))))


class Order(NamedTuple):
    """What speaks against taking the rows as independent."""

    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    redundancy: float = 1.0
    """About how many rows tell as much as one independent row."""

    def apply(self, reading: Reading, *, is_probability: bool) -> Reading:
        """Add the warnings, and widen the interval as if there were fewer rows."""
        value, low, high, doubts, notes = reading
        factor = self.redundancy**0.5
        if factor > 1 and is_probability:
            low = value * (low / value) ** factor if value else 0.0
            high = min(
                high * self.redundancy, 1 if not value else value * (high / value) ** factor, 1
            )
        elif factor > 1 and np.isfinite(value):
            low, high = value - factor * (value - low), value + factor * (high - value)
        return Reading(value, low, high, (*doubts, *self.doubts), (*notes, *self.notes))


def examine_order(name: str, series: Floats, threshold: float | None, advice: str) -> Order:
    """Maxima have no `threshold`."""
    if is_sorted(series):
        note = (
            f"The rows of {name} are sorted, so it cannot be seen whether they were correlated in "
            "their first order. The interval takes them as independent."
        )
        return Order(notes=(note,))
    correlation, size = serial_correlation(series), np.isfinite(series).sum()
    strong = abs(correlation) > max(_STRONG_CORRELATION, 3.5 / np.sqrt(size))
    found = f"Rows of {name} are correlated in order: {correlation:.2f} from each to the next."
    if threshold is None:
        if not strong:
            return Order()
        redundancy = max((1 + correlation) / (1 - correlation), 1)
        return Order((f"{found} {_WIDENED} {advice}",), (), redundancy)
    index, count = extremal_index(series, threshold), np.count_nonzero(series > threshold)
    # For independent rows the index has a standard error of about 2 / sqrt(count).
    if index < _CLUSTERED_BELOW and (strong or index < 1 - 5 / np.sqrt(count)):
        clusters = f"Their excesses come in clusters of about {1 / index:,.1f}."
        return Order((f"{found} {clusters} {_WIDENED} {advice}",), (), 1 / index)
    return Order(notes=(f"{found} Their excesses hardly cluster. {advice}",) * int(strong))


def cluster_peaks(series: Floats, threshold: float, gap: int) -> Floats:
    """The peak of each cluster of excesses. One ends with `gap` rows in a row that are none."""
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
