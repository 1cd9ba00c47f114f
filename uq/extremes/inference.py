"""Probabilities and quantiles of a fitted tail, checked against the counts.

They also allow for failed calls, and warn of an extrapolation that goes too far.
"""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.intervals import binomial_bounds, quantile_ranks
from uq.extremes.fit import TailFit

REACH = 1000
"""A fit is not trusted for probabilities below 1 / (REACH * size)."""


class IntervalEstimate(NamedTuple):
    """An estimate with its 95% interval."""

    value: float
    low: float
    high: float
    doubts: tuple[str, ...] = ()
    """Any of these means that the answer has not converged."""
    notes: tuple[str, ...] = ()


class ExcludedMass(NamedTuple):
    """The probability beyond the level that the fitted values leave out, as of failed calls."""

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0


NONE_EXCLUDED = ExcludedMass()
_SURELY_BOUNDED_BELOW = -0.1  # an unbounded light tail can fit a shape as low as this
_COUNTED = "The answer lies short of the threshold, so it is counted and owes nothing to the fit."
TOO_FAR = (
    f"The answer lies over {REACH:,} times farther out than the {{:,}} values reach. Whatever "
    "else may happen that rarely has left no trace in them."
)
_HIDDEN = "The answer lies among the censored values, so it is known only from one side."
FAILED_CALLS = "The estimate counts failed calls as lying beyond every level, in the tail."


def failed_share(failed: int, size: int, *, is_event: bool) -> ExcludedMass:
    """Failed calls are in the tail for sure only if failing is itself the event."""
    if not failed:
        return NONE_EXCLUDED
    low, high = map(float, binomial_bounds(failed, size))
    return ExcludedMass(failed / size, low if is_event else 0.0, high)


def binomial_proportion(hits: int, size: int) -> IntervalEstimate:
    """The proportion hits / size, with Clopper and Pearson's interval."""
    low, high = map(float, binomial_bounds(hits, size))
    return IntervalEstimate(hits / size, low, high)


def estimate_probability(
    fit: TailFit, level: float, excluded: ExcludedMass = NONE_EXCLUDED
) -> IntervalEstimate:
    """P(Y >= level): by the fit beyond its threshold, and by counting below it."""
    sample = fit.sample
    beyond = sample.above(np.nextafter(level, -np.inf))
    hits = round(beyond.counts[beyond.side >= 0].sum())
    count = (
        binomial_proportion(hits, fit.size)
        if sample.is_plain
        else IntervalEstimate(*sample.proportion(level))
    )
    if not fit.best.of_maxima and level <= fit.best.origin:
        is_hidden = sample.side[0] < 0 and level <= sample.values[0]
        return with_excluded(
            count._replace(doubts=(_HIDDEN,) * int(is_hidden), notes=(_COUNTED,)), excluded
        )
    fitted = IntervalEstimate(*fit.probability(level), fit.doubts)
    checked = check_against_count(fitted, hits, fit.size, count=count, reach=sample.reach)
    return with_excluded(checked, excluded)


def check_against_count(
    fitted: IntervalEstimate,
    hits: int,
    size: int,
    *,
    count: IntervalEstimate | None = None,
    reach: float | None = None,
) -> IntervalEstimate:
    """Check a fitted probability against the `hits` among `size` values, and correct it.

    Censored or weighted values have their own `count` and `reach`: see `Sample`.
    """
    value, low, high, doubts, notes = fitted
    count = count or binomial_proportion(hits, size)
    if hits and (value == 0 or high < count.low or low > count.high):
        doubt = f"The fit contradicts the {hits:,} values in the event, so they are counted."
        return count._replace(doubts=(doubt, *doubts), notes=notes)
    if value == 0:
        doubt = (
            "The fitted tail ends before the event. Light tails often feign such an endpoint, so "
            f"there is only an upper bound, which rests on none of {size:,} values being in the "
            "event."
        )
        return IntervalEstimate(0.0, 0.0, max(high, count.high), (doubt, *doubts), notes)
    floor = 1 / (REACH * (reach or size))
    if value < floor:
        doubts = (TOO_FAR.format(size), *doubts)
    elif low < floor:
        doubt = (
            "The tail may fade or end before the event, so only the interval's upper end is of use."
        )
        doubts, low = (doubt, *doubts), 0.0
    if fitted.doubts or value < floor:  # counting needs no fit
        low, high = min(low, count.low), max(high, count.high)
    return IntervalEstimate(value, low, high, doubts, notes)


def with_excluded(estimate: IntervalEstimate, excluded: ExcludedMass) -> IntervalEstimate:
    """Add the probability q that the values leave out to their own p: q + (1 - q) p."""
    value, low, high = (
        extra + (1 - extra) * own for own, extra in zip(estimate[:3], excluded, strict=True)
    )
    return estimate._replace(value=value, low=low * (1 - excluded.value), high=high)


def estimate_quantile(
    fit: TailFit, tail: float, excluded: ExcludedMass = NONE_EXCLUDED
) -> IntervalEstimate:
    """The value exceeded with probability `tail`. At 0 it is the endpoint."""
    value, low, high = (
        quantile_of(fit, (tail - extra) / (1 - extra))[place] if extra <= tail else np.inf
        for place, extra in enumerate(excluded)
    )
    if tail >= fit.best.rate and not fit.best.of_maxima and np.isfinite([low, high]).all():
        return IntervalEstimate(value, low, high, notes=(_COUNTED,))
    if not tail and fit.interval(lambda tails: tails.shape)[1] > _SURELY_BOUNDED_BELOW:
        high = np.inf
    if fit.doubts:  # order statistics need no fit
        least, most = _counted_quantile(fit, tail)[1:] if tail else (low, np.inf)
        low, high = min(low, least, fit.sample.highest), max(high, most)
    doubts = []
    if excluded.high > tail:
        doubts.append("Values that the fit leaves out may fill this tail, so it has no bound.")
    elif not tail and not np.isfinite(high):
        doubts.append("The values do not show that the tail ends, so they set it no bound.")
    elif value == -np.inf and fit.sample.side[0] < 0:
        doubts.append(_HIDDEN)
    elif 0 < tail < 1 / (REACH * fit.sample.reach):
        doubts.append(TOO_FAR.format(fit.size))
    return IntervalEstimate(value, low, high, (*doubts, *fit.doubts))


def quantile_of(fit: TailFit, tail: float) -> tuple[float, float, float]:
    """By the fit beyond its threshold, and by order statistics short of it."""
    if fit.best.of_maxima or tail < fit.best.rate:
        return fit.quantile(tail)
    return _counted_quantile(fit, tail)


def _counted_quantile(fit: TailFit, tail: float) -> tuple[float, float, float]:
    if fit.sample.is_plain:
        return order_statistics(fit.ordered, fit.size, tail)
    return fit.sample.quantile(tail)


def order_statistics(ordered: Floats, size: int, tail: float) -> tuple[float, float, float]:
    """A quantile and its exact interval, from the highest values of a sample of `size`."""
    first, last = quantile_ranks(tail, size)

    def order_statistic(rank: int) -> float:
        if 1 <= rank <= len(ordered):
            return float(ordered[-rank])
        return -np.inf if rank else np.inf

    return order_statistic(int(np.ceil(tail * size))), order_statistic(last), order_statistic(first)
