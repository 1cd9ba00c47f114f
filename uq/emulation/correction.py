"""Correcting a surrogate's answer with true calls: the surrogate is a control variate.

For any function h of the model f, and a surrogate s that was fitted to other points,

    E h(f) = E h(s) + E [h(f) - h(s)].

The first term takes no call. The second is a mean over fresh calls, so the estimate is unbiased
for any surrogate, and its variance is the smaller the better that is.

For an event, h is its indicator. The differences are then rare, and need an interval of their own
kind: see `event/validation.py`.
"""

from uq.arrays import Floats


def corrected_terms(true: Floats, predicted: Floats, surrogate_mean: Floats) -> Floats:
    """Terms whose mean is E h(f), from h(f) and h(s) at the same fresh points, and E h(s)."""
    return true - predicted + surrogate_mean
