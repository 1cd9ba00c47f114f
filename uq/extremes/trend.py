"""A test for a trend in a series of maxima, which a fit takes to have one law."""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.extremes.series import block_maxima, is_sorted, serial_correlation
from uq.extremes.threshold import FEWEST_FITTED

# A trend is mentioned at the first level. The second is that of the other tests of a fit.
_NOTED_BELOW, _DOUBTED_BELOW = 0.01, 0.001
_BLOCKS = 40  # Blocks of a fortieth of the record are longer than most clusters of peaks.


class Trend(NamedTuple):
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def trend_p_values(maxima: Floats) -> tuple[float, float]:
    """Two-sided p-values of Mann and Kendall's test, for a series without gaps.

    The first takes the maxima as independent. Correlated neighbours feign a trend, so the second
    multiplies the variance by (1 + r) / (1 - r), where r is the autocorrelation at lag 1 of the
    ranks about their straight line, if it is positive.
    """
    from scipy import stats

    times, ranks = np.arange(len(maxima)), stats.rankdata(maxima)
    residuals = ranks - np.polynomial.Polynomial.fit(times, ranks, 1)(times)
    correlation = max(serial_correlation(residuals), 0)
    plain = float(stats.kendalltau(times, maxima, method="asymptotic").pvalue)
    score = stats.norm.isf(plain / 2) * np.sqrt((1 - correlation) / (1 + correlation))
    return plain, float(2 * stats.norm.sf(score))


def check_trend(name: str, series: Floats, sign: float, *, are_maxima: bool) -> Trend:
    """Test signed values in the order of their rows. Of peaks, it tests the maxima of blocks."""
    maxima = series[np.isfinite(series)]
    if len(maxima) < FEWEST_FITTED or is_sorted(maxima):
        return Trend()
    if not are_maxima:
        maxima = block_maxima(maxima, max(len(maxima) // _BLOCKS, 1))[0]
    p_value, cautious = trend_p_values(maxima) if np.ptp(maxima) else (1, 1)
    if p_value >= _NOTED_BELOW:
        return Trend()
    first, _, last = (sign * part.mean() for part in np.array_split(maxima, 3))
    found = (
        f"The {'maxima' if sign > 0 else 'minima'} of {name} show a trend in the order of the rows "
        f"(Mann-Kendall test, p = {max(p_value, 1e-300):.1g}): their mean is {first:.4g} in the "
        f"first third, and {last:.4g} in the last. The fit takes all rows to have one law, so it "
        "describes neither the present nor the future. Remove the trend, or keep the recent rows."
    )
    return Trend(doubts=(found,)) if cautious < _DOUBTED_BELOW else Trend(notes=(found,))
