"""The estimators that need no likelihood, and their bootstrap.

Each takes k sorted values along the last axis, of shape (..., k), and returns parameters of shape
(...). So all bootstrap replicates are fitted at once, which the libraries' fits cannot do. Below, t
is the threshold, e = y - t are the excesses, and M_j = mean(log(y / t)^j).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import boxcox, exprel, gamma

from uq.arrays import Floats
from uq.extremes.tails import Tails
from uq.extremes.threshold import TailFitError

EstimatorFunction = Callable[[Floats, float], tuple[Floats, Floats]]
"""From the peaks and their threshold to the shape and the scale."""

_REPLICATES = 400  # Ten replicates then lie beyond each end of a 95% interval.
_MOST_CELLS = 2**20  # This bounds the memory of one batch of replicates.


def weighted_moments(peaks: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Probability-weighted moments (Hosking and Wallis, 1987). They need a shape below 1.

    With w0 = mean(e) and w1 = mean(e_i (1 - (i - 0.35) / k)), the shape is 2 - w0 / (w0 - 2 w1) and
    the scale is 2 w0 w1 / (w0 - 2 w1).
    """
    excesses, count = peaks - threshold, peaks.shape[-1]
    mean = excesses.mean(axis=-1)
    weighted = (excesses * (1 - (np.arange(count) + 0.65) / count)).mean(axis=-1)
    return 2 - mean / (mean - 2 * weighted), 2 * mean * weighted / (mean - 2 * weighted)


def hill(peaks: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Hill's estimator: shape = M_1 and scale = t M_1. It needs t > 0 and a positive shape."""
    shape = np.log(peaks / threshold).mean(axis=-1)
    return shape, shape * threshold


def moment(peaks: Floats, threshold: float) -> tuple[Floats, Floats]:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989). It needs t > 0.

    With g = 1 - 1 / (2 (1 - M_1² / M_2)), the shape is M_1 + g and the scale is t M_1 (1 - g).
    """
    logs = np.log(peaks / threshold)
    first, second = logs.mean(axis=-1), (logs**2).mean(axis=-1)
    negative_part = 1 - 0.5 / (1 - first**2 / second)
    return first + negative_part, threshold * first * (1 - negative_part)


def pickands(peaks: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Pickands' estimator, from the median m and the upper quartile q of the excesses.

    The shape is log2((q - m) / m), and the scale is m shape / (2^shape - 1).
    """
    median, upper = np.quantile(peaks - threshold, [0.5, 0.75], axis=-1)
    if np.any(upper == median):
        raise TailFitError(
            "too many ties: the median and upper quartile of the excesses are equal. Use ml"
        )
    shape = np.log2((upper - median) / median)
    return shape, median / boxcox(2, shape)


ESTIMATORS: dict[str, EstimatorFunction] = {
    "pwm": weighted_moments,
    "hill": hill,
    "moment": moment,
    "pickands": pickands,
}
ON_LOGARITHMS = ("hill", "moment")


def moments_of_maxima(maxima: Floats) -> tuple[Floats, Floats, Floats]:
    """Shape, scale and location by weighted moments (Hosking, Wallis and Wood, 1985)."""
    count, ranks = maxima.shape[-1], np.arange(maxima.shape[-1])
    b0 = maxima.mean(axis=-1)
    b1 = (maxima * ranks / (count - 1)).mean(axis=-1)
    b2 = (maxima * ranks * (ranks - 1) / ((count - 1) * (count - 2))).mean(axis=-1)
    c = (2 * b1 - b0) / (3 * b2 - b0) - np.log(2) / np.log(3)
    shape = np.minimum(-7.859 * c - 2.9554 * c**2, 0.99)
    scale = (2 * b1 - b0) / (gamma(1 - shape) * boxcox(2, shape))
    slope = np.log(gamma(1 - shape)) / np.where(shape == 0, 1, shape)
    mean = np.where(shape == 0, np.euler_gamma, slope * exprel(slope * shape))
    return shape, scale, b0 - scale * mean


def bootstrap_peaks(
    estimate: EstimatorFunction, found: Tails, count: int, size: int, rng: np.random.Generator
) -> Tails:
    """Bootstrap replicates of a tail that was estimated from `count` peaks among `size` values.

    This is the implicit bootstrap: each replicate is the tail that, with its own random numbers,
    would have given the estimate `found`. Fixed-point iteration solves for it. The percentiles of
    the plain bootstrap fall short of far quantiles, as a sample that shows too light a tail also
    shows too small an error.
    """
    shapes, scales = [], []
    for rows in _batches(count):
        draws = np.exp(np.sort(rng.exponential(size=(rows, count))))
        shape, scale = np.full(rows, found.shape), np.full(rows, found.scale)
        for _ in range(8):
            peaks = found.origin + scale[:, None] * boxcox(draws, shape[:, None])
            seen_shape, seen_scale = estimate(peaks, found.origin)
            shape = np.clip(shape + found.shape - seen_shape, found.shape - 2, found.shape + 2)
            # Hill's tail is a pure power, which has no scale of its own.
            shape = np.maximum(shape, found.shape / 10) if estimate is hill else shape
            scale = shape * found.origin if estimate is hill else scale * found.scale / seen_scale
        shapes.append(shape)
        scales.append(scale)
    rates = rng.beta(count + 0.5, size - count + 0.5, _REPLICATES)
    return Tails(found.origin, rates, np.concatenate(shapes), np.concatenate(scales))


def bootstrap_maxima(found: Tails, count: int, rng: np.random.Generator) -> Tails:
    """The implicit bootstrap for `moments_of_maxima`. The origin of `found` is its location."""
    parts = []
    for rows in _batches(count):
        draws = np.sort(1 / rng.exponential(size=(rows, count)))
        shape = np.full(rows, found.shape)
        for _ in range(8):
            seen_shape, seen_scale, seen_location = moments_of_maxima(boxcox(draws, shape[:, None]))
            shape = np.clip(shape + found.shape - seen_shape, found.shape - 1, found.shape + 1)
        scale = found.scale / seen_scale
        # The same laws, written from the common origin.
        rate = Tails(0, 1, shape, 1, of_maxima=True).probability(seen_location)
        parts.append([-np.log1p(-rate), shape, scale * (1 + shape * seen_location)])
    rate, shape, scale = np.hstack(parts)
    return Tails(found.origin, rate[scale > 0], shape[scale > 0], scale[scale > 0], of_maxima=True)


def _batches(count: int) -> list[int]:
    rows = max(1, _MOST_CELLS // count)
    return [min(rows, _REPLICATES - start) for start in range(0, _REPLICATES, rows)]
