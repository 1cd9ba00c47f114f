"""What the next proposal should look like: the inputs' law times a function of the margin.

Each target returns the log of that function, from the recycled sample, the latest margins, the
level to aim at, and whether that level is the last.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri

from uq.arrays import Floats
from uq.sampling.importance.recycling import RecycledSample

Target = Callable[[RecycledSample, Floats, float, bool], Floats]

_SMOOTHING = 0.3  # This is the width of the smoothed step, in normal scores of the margin.


def indicator(recycled: RecycledSample, latest: Floats, level: float, last: bool) -> Floats:
    return np.where(recycled.margin <= level, 0, -np.inf)


def smoothed_indicator(
    recycled: RecycledSample, latest: Floats, level: float, last: bool
) -> Floats:
    """Points just short of the level count in part (Papaioannou and others, 2019).

    The step is smoothed over ranks, so the output's scale and skew do not matter.
    """
    if last:
        return indicator(recycled, latest, level, last)
    ordered = np.sort(latest)

    def score(margin: Floats | float) -> Floats:
        return np.asarray(ndtri((ordered.searchsorted(margin, "right") + 0.5) / (len(latest) + 1)))

    steps = (score(level) - score(recycled.margin)) / _SMOOTHING
    return np.where(steps > -3, log_ndtr(steps), -np.inf)


def exponential_twist(recycled: RecycledSample, latest: Floats, level: float, last: bool) -> Floats:
    """exp(-theta margin), with the theta under which the mean margin is the level."""
    finite = latest[np.isfinite(latest)]
    if len(finite) < 2 or not np.isfinite(level) or not (spread := finite.std()):
        return indicator(recycled, latest, level, last)
    # A heavy tail has no exponential moments, so margins count no further than a little beyond.
    excess = np.clip((recycled.margin - level) / spread, -2, 1e6)
    log_weight, low, high = recycled.log_weight, -7.0, 7.0
    for _ in range(20):
        twist = -np.exp((low + high) / 2) * excess
        mean = np.exp(log_weight + twist - np.max(log_weight + twist)) @ excess
        low, high = ((low + high) / 2, high) if mean > 0 else (low, (low + high) / 2)
    return np.asarray(twist)
