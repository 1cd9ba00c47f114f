"""Stepwise uncertainty reduction, SUR, as in Piera Martinez's thesis.

A candidate lies on the wrong side with the probability p = Phi(-U). The merit of a call is the
expected fall in the mean of a loss L(p) over all candidates. If the call's error is z standard
errors, a candidate whose error has the correlation r with it moves to |U + r z| / sqrt(1 - r^2).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import entr, ndtr

from uq.arrays import Floats
from uq.emulation.acquisition.candidates import Candidates

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)  # For the expectation over z.


def bound_reduction(candidates: Candidates) -> Floats:
    """L(p) = sqrt(p), whose mean bounds the error of the probability."""
    return _expected_fall(np.sqrt, candidates)


def entropy_reduction(candidates: Candidates) -> Floats:
    """L(p) is the entropy of the candidate's side."""
    return _expected_fall(lambda wrong: entr(wrong) + entr(1 - wrong), candidates)


def _expected_fall(loss: Callable[[Floats], Floats], candidates: Candidates) -> Floats:
    correlation, u_value = candidates.correlation(), candidates.u_value
    left = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    after = sum(
        weight * loss(ndtr(-np.abs(u_value + node * correlation) / left))
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True)
    )
    return np.asarray((loss(ndtr(-u_value)) - after).mean(axis=1))
