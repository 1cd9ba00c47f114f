"""The share of the variance that a stochastic model's own noise has, E[Var(Y | X)] / Var(Y)."""

import numpy as np

from uq.arrays import Floats, Ints
from uq.sensitivity.index import FOLDS, IndexEstimate, of_means

REPEATED_SHARE = 0.2
"""Of the calls of a plain sample. The indices rest on the rest, and lose a tenth in precision."""
_FEWEST_PAIRS = 10


def share_of_noise(
    halves: Floats, y: Floats, fold: Ints, squares: Floats | None = None
) -> IndexEstimate:
    """From each point's output `y`, and half the squared change when it was run again, or NaN.

    Squares are skewed, so the interval is found for the logarithm. For a curve, `halves` and the
    `squares` of its centred values are sums over the axis, and `y` is 0.
    """
    repeated = np.isfinite(halves)
    if not halves[repeated].any():
        return IndexEstimate(0.0, 0.0, min(3.7 / repeated.sum(), 1.0))

    def log_share(mean: Floats) -> float:
        noise, variance = mean[0] / max(mean[1], 1e-300), mean[3] - mean[2] ** 2
        return float(np.log(max(noise, 1e-300) / max(variance, 1e-300)))

    squares = y**2 if squares is None else squares
    logs = of_means(log_share, np.c_[np.nan_to_num(halves), repeated, y, squares], fold)
    return IndexEstimate(*np.exp(np.minimum(logs, 0)).tolist())


def noise_of_repeats(x: Floats, y: Floats) -> IndexEstimate | None:
    """From the points of a sample that occur twice, or None if too few do. `y` has unit size."""
    point = np.unique(x + 0.0, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(point, kind="stable")
    point, y = point[order], y[order]
    place = np.arange(len(y)) - point.searchsorted(point)
    seconds = np.flatnonzero(place % 2)
    # A few points that are repeated many times say nothing of the noise elsewhere.
    is_spread = len(np.unique(point[seconds])) >= _FEWEST_PAIRS or len(seconds) > len(y) / 3
    if len(seconds) < _FEWEST_PAIRS or not is_spread:
        return None
    halves = np.full(len(y), np.nan)
    halves[seconds] = (y[seconds] - y[seconds - 1]) ** 2 / 2
    return share_of_noise(halves, y, order[np.arange(len(y)) - place % 2] % FOLDS)
