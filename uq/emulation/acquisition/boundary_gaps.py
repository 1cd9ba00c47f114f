"""Calls that test a surrogate without trusting its standard errors.

A process takes its smoothness from the whole space, so near a kink it is both wrong and sure, and
no learning function asks for a call there. At a kink the error grows with the distance d to the
nearest call. So each call goes where it lowers the sum of d over the predicted limit state most:
the greedy step of k-medoids (Kaufman and Rousseeuw, 1990).
"""

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.sampling.distances import squared_distances

_STEP, _DIRECTIONS = 0.01, 4  # Random differences give a slope within a factor of about 1.5.


def nearest_to_boundary(
    limit_state: LimitStateSurrogate, u: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """The `count` points with the least |margin - level| / slope.

    The margin alone would leave out a failure mode that is steeper than the others.
    """
    margin = limit_state.margin(u)
    moved = [
        limit_state.margin(u + _STEP * rng.standard_normal(u.shape)) for _ in range(_DIRECTIONS)
    ]
    with np.errstate(divide="ignore", invalid="ignore"):  # Failed calls give NaN, and come last.
        distances = np.abs(margin - limit_state.level) / np.abs(moved - margin).sum(axis=0)
    return u[np.argsort(distances, kind="stable")[:count]]


def boundary_gaps(boundary: Floats, called: Floats, size: int) -> Ints:
    """Up to `size` rows of `boundary`, whose points each stand for the same probability."""
    between, to_calls = (
        np.sqrt(np.maximum(squared_distances(boundary, others), 0)) for others in (boundary, called)
    )
    gaps, chosen = to_calls.min(axis=1), list[int]()
    for _ in range(min(size, len(boundary))):
        gains = np.maximum(gaps - between, 0).sum(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        gaps = np.minimum(gaps, between[chosen[-1]])
    return np.array(chosen, dtype=np.intp)
