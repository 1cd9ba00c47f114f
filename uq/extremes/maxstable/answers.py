"""The answers of a fitted process, checked against the maxima alone and against counting."""

import numpy as np

from uq.extremes.inference import (
    REACH,
    TOO_FAR,
    ExcludedMass,
    IntervalEstimate,
    check_against_count,
    estimate_probability,
    estimate_quantile,
    order_statistics,
    with_excluded,
)
from uq.extremes.maxstable.exceedance import Exceedance
from uq.extremes.maxstable.process import ProcessFit

_DISAGREE = (
    "The process and the fit to each curve's maximum alone disagree, so the interval spans both."
)


def probability(fit: ProcessFit, level: float, excluded: ExcludedMass) -> IntervalEstimate:
    """P(max Y >= level)."""
    alone, size = fit.alone, fit.alone.size
    if not alone.best.of_maxima and level <= alone.best.origin:  # It is counted.
        return estimate_probability(alone, level, excluded)
    found = own = IntervalEstimate(*alone.probability(level), alone.doubts)
    if fit.exceedance and fit.is_usable:
        found = fit.exceedance.probability(level)
        # Where either tail seems to end short of the level, that is no evidence against the other.
        found = _compared(fit, found, own) if found.value and own.high else _spanning(found, own)
        found = found._replace(value=found.value or own.value)
        if fit.rival:
            found = _spanning(found, fit.rival.probability(level))
    hits = int(np.count_nonzero(alone.ordered >= level))
    found = found._replace(doubts=(*fit.doubts, *found.doubts))
    return with_excluded(check_against_count(found, hits, size), excluded)


def quantile(fit: ProcessFit, tail: float, excluded: ExcludedMass) -> IntervalEstimate:
    """The level that the maximum passes with probability `tail`."""
    alone = fit.alone
    found = own = estimate_quantile(alone, tail, excluded)
    is_fitted = alone.best.of_maxima or tail < alone.best.rate
    if fit.exceedance and fit.is_usable and is_fitted and excluded.high < tail:
        far = (TOO_FAR.format(alone.size),) * (tail < 1 / (REACH * alone.size))
        found = _compared(fit, _levels(fit.exceedance, tail, excluded)._replace(doubts=far), own)
        if fit.rival:
            found = _spanning(found, _levels(fit.rival, tail, excluded))
    if fit.doubts or _DISAGREE in found.doubts:  # Order statistics need no fit.
        found = _spanning(
            found, IntervalEstimate(*order_statistics(alone.ordered, alone.size, tail))
        )
    return found._replace(doubts=(*fit.doubts, *found.doubts))


def _levels(exceedance: Exceedance, tail: float, excluded: ExcludedMass) -> IntervalEstimate:
    value, low, high = (
        exceedance.level((tail - extra) / (1 - extra), place)
        for place, extra in enumerate(excluded)
    )
    return IntervalEstimate(value, min(low, value), max(high, value))


def _compared(fit: ProcessFit, found: IntervalEstimate, own: IntervalEstimate) -> IntervalEstimate:
    if found.high < own.low or own.high < found.low:
        return _spanning(found._replace(doubts=(_DISAGREE, *found.doubts)), own)
    # Ordinary curves are max-stable only in the limit. For Smith's process with normal margins,
    # their own interval held a probability of 1e-3 in two thirds of the samples.
    if fit.doubts or not fit.alone.best.of_maxima:
        return _spanning(found, own)
    if not own.low <= found.value <= own.high:
        return _spanning(found._replace(notes=(_DISAGREE,)), own)
    return found


def _spanning(found: IntervalEstimate, other: IntervalEstimate) -> IntervalEstimate:
    return found._replace(
        low=min(found.low, other.low),
        high=max(found.high, other.high),
        doubts=tuple(dict.fromkeys((*found.doubts, *other.doubts))),
    )
