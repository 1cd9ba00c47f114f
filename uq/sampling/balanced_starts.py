"""Where each of several Sobol' sequences should start, so that their errors cancel.

In a short run of a sequence, some pairs of coordinates are strongly correlated, with a sign that
differs from run to run. Each aligned run of 2^m points is as good a net as the first. So each
sequence can start with the run that best offsets the others. This is balanced sampling, with whole
nets as the units, by coordinate descent.

Users' journals are keyed by the points. So all sums are of whole numbers, and exact on any machine.
"""

import numpy as np

from uq.arrays import Floats, Ints

# A normal score is roughly this sum of the signs of its first binary digits, over 9. Balancing the
# scores themselves would avoid their tails: P(Z > 2.5) came out 8% too low.
_DIGIT_WEIGHTS = (7, 4, 2)
_CONSTANT = 9
_SWEEPS = 3  # The first gives most of the gain.


def balanced_starts(points: Floats) -> Ints:
    """A start s for each sequence, whose point j then becomes its former point j xor s.

    `points` has shape (sequences, 2^M, dimension). The starts minimise Σ_m |Σ f fᵀ|² / 2^m over
    0 < m < M. The inner sum is over the first 2^m points of all sequences, and f holds a constant
    and the weighted signs of a point's leading digits.

    A digital shift of all points only flips signs in f fᵀ, and so leaves the starts as they are.
    Each point therefore stays uniform in the cube, and every mean stays unbiased.
    """
    count, length, _ = points.shape
    signs = _digit_signs(points)
    runs = 2 ** np.arange(1, length.bit_length() - 1)
    starts = np.zeros(count, dtype=np.intp)
    moments = np.zeros((count, len(runs), signs.shape[2], signs.shape[2]))
    total = moments[0].copy()
    for turn in [*range(count)] * _SWEEPS:
        own, cost = signs[turn], np.zeros(length)
        total -= moments[turn]
        # The runs of one sequence are shifts of each other, so only the cross term varies.
        for run, others in zip(runs, total, strict=True):
            overlaps = np.einsum("ij,ij->i", own @ others, own)
            cost += np.repeat(overlaps.reshape(-1, run).sum(axis=1) / run, run)
        starts[turn] = cost.argmin()
        for level, run in enumerate(runs):
            chosen = own[np.arange(run) ^ starts[turn]]
            moments[turn, level] = chosen.T @ chosen
        total += moments[turn]
    return starts


def _digit_signs(points: Floats) -> Floats:
    """The vectors f, along the last axis."""
    digits = [
        np.where(points * 2**place % 1 < 0.5, -weight, weight)
        for place, weight in enumerate(_DIGIT_WEIGHTS)
    ]
    return np.dstack([np.full(points.shape[:2], float(_CONSTANT)), *digits])
