"""A small neural network for an output with very many modes, where a Gaussian process fails.

With h = W'u, a few shared directions, the network's latent value is

    f(u) = -log sum_k exp(a_k'h + b_k) + sum_j v_j tanh(c_j'h + d_j).

The first term is a smooth minimum of planes, as in a weakest link or the maximum of a process
(Calafiore, Gaubert and Possieri, 2020). The second counts parts, and bends the rest.

Only the order of the outputs is fitted, by ordinal regression (McCullagh, 1980): an output is at
most the k-th of some quantiles with the probability expit(cut_k - f). So their scale does not
matter, and plateaus and counts need no special care. scikit-learn's networks have neither that
layer nor that loss, so the gradients are written out here.
"""

from typing import NamedTuple, Self, cast

import numpy as np
from scipy.special import expit

from uq.arrays import Floats, Ints
from uq.surrogates.settings import Networks

_OPEN_END = 1e4  # Stands for an infinite cut.
_BLOCK = 4096  # The points whose hidden values stay in the processor's cache.


class Weights(NamedTuple):
    """In single precision, which halves the time of a fit."""

    directions: Floats
    """W, of shape (dimension, directions)."""
    slopes: Floats
    """The a_k and then the c_j, of shape (directions, planes + steps)."""
    offsets: Floats
    heights: Floats
    """The v_j."""

    @classmethod
    def random(cls, dimension: int, rng: np.random.Generator) -> Self:
        width, units = min(dimension, Networks.directions), Networks.planes + Networks.steps
        arrays = (
            rng.normal(0, dimension**-0.5, (dimension, width)),
            rng.normal(0, width**-0.5, (width, units)),
            np.zeros(units),
            rng.normal(0, 0.1, Networks.steps),
        )
        return cls(*map(_single, arrays))

    def latent(self, u: Floats) -> Floats:
        blocks = np.array_split(_single(u), len(u) // _BLOCK + 1)
        return np.concatenate([self.forward(block).latent for block in blocks]).astype(float)

    def forward(self, u: Floats) -> "_Pass":
        hidden = u @ self.directions
        planes, steps = np.split(hidden @ self.slopes + self.offsets, [Networks.planes], axis=1)
        highest = planes.max(axis=1, keepdims=True)
        # Smaller terms would be subnormal numbers, which are very slow.
        terms, steps = np.exp(np.maximum(planes - highest, -30)), np.tanh(steps)
        total = terms.sum(axis=1, keepdims=True)
        latent = steps @ self.heights - (highest + np.log(total))[:, 0]
        return _Pass(Networks.gain * latent, hidden, terms / total, steps)

    def gradient(self, u: Floats, forward: "_Pass", by_latent: Floats) -> Self:
        by_latent = _single(Networks.gain * by_latent)
        by_units = np.hstack([-forward.shares, (1 - forward.steps**2) * self.heights])
        by_units *= by_latent[:, None]
        return type(self)(
            u.T @ (by_units @ self.slopes.T),
            forward.hidden.T @ by_units,
            by_units.sum(axis=0),
            by_latent @ forward.steps,
        )


class _Pass(NamedTuple):
    latent: Floats
    hidden: Floats
    shares: Floats
    """Of each plane in the smooth minimum."""
    steps: Floats


def _single(values: Floats) -> Floats:
    return cast(Floats, values.astype(np.float32))


def train(
    start: Weights, u: Floats, bins: Ints, iterations: int, rng: np.random.Generator
) -> Weights:
    """Adam (Kingma and Ba, 2015) with weight decay. `bins` are the outputs' ranks, from 0."""
    u, weights = _single(u), Weights(*(each.copy() for each in start))
    cuts = np.quantile(weights.latent(u), np.cumsum(np.bincount(bins))[:-1] / len(bins))
    # The first cut and the logs of the gaps keep the cuts in order.
    spacing = np.append(cuts[0] / Networks.gain, np.log(np.maximum(np.diff(cuts), 0.05)))
    parameters, size = [*weights, spacing], min(Networks.batch, len(u))
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    decays = np.array([1, 1, 0.002, 1, 0]) * Networks.decay * size / len(u)
    for step in range(1, iterations + 1):
        rows = rng.integers(len(u), size=size) if size < len(u) else slice(None)
        forward = weights.forward(u[rows])
        by_latent, by_spacing = _ordinal_gradient(forward.latent, bins[rows], spacing)
        gradients = [*weights.gradient(u[rows], forward, by_latent), by_spacing]
        rate = Networks.rate * min(1, 2 - 2 * step / iterations)
        rate *= (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for value, gradient, decay, mean, square in zip(
            parameters, gradients, decays.tolist(), means, squares, strict=True
        ):
            total = gradient + decay * value
            mean += 0.1 * (total - mean)
            square += 0.01 * (total**2 - square)
            value -= rate * mean / (np.sqrt(square) + 1e-8)
            value[np.abs(value) < 1e-9] = 1e-9
    return weights


def _ordinal_gradient(latent: Floats, bins: Ints, spacing: Floats) -> tuple[Floats, Floats]:
    """Of -sum log(expit(upper cut - f) - expit(lower cut - f)), by f and by the cuts' spacing."""
    scales = np.append(Networks.gain, np.exp(spacing[1:]))
    inner = np.cumsum(np.append(Networks.gain * spacing[0], scales[1:]))
    cuts = np.concatenate([[-_OPEN_END], inner, [_OPEN_END]])
    lower, upper = cuts[bins] - latent, cuts[bins + 1] - latent
    narrowness = 1 / np.expm1(np.minimum(upper - lower, 50))
    by_lower, by_upper = expit(lower) + narrowness, -expit(-upper) - narrowness
    by_cuts = np.bincount(bins, by_lower, len(cuts)) + np.bincount(bins + 1, by_upper, len(cuts))
    return -(by_lower + by_upper), np.cumsum(by_cuts[-2:0:-1])[::-1] * scales
