"""The prior of a Gaussian process: a stationary kernel, a trend and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from uq.arrays import Floats

Kernel = Literal["matern", "gaussian"]
Trend = Literal["constant", "linear", "quadratic"]
Terms = Callable[[Floats], Floats]
"""Points to the values of some terms of a trend, whose coefficients share one prior variance."""


def linear(u: Floats) -> Floats:
    return np.asarray(u / np.sqrt(u.shape[1]))


def squares(u: Floats) -> Floats:
    return np.asarray((u**2 - 1) / (4 * np.sqrt(u.shape[1])))


def radial(u: Floats) -> Floats:
    """What the squares have in common, which takes one point to learn and not one per input."""
    return np.asarray(squares(u).sum(axis=1, keepdims=True))


TRENDS: dict[Trend, tuple[Terms, ...]] = {
    "constant": (),
    "linear": (linear,),
    "quadratic": (linear, squares, radial),
}


@dataclass(frozen=True)
class Covariance:
    """All variances are relative. The constant of the trend and the overall scale are estimated.

    The other terms of the trend have a normal prior, so they may outnumber the points.
    """

    kernel: Kernel
    lengths: Floats
    axes: Floats | None = None
    """The orthonormal directions, as columns, that the lengths belong to. None for the inputs."""
    trend: tuple[Terms, ...] = ()
    trend_variances: tuple[float, ...] = ()
    variance: float = 1.0
    nugget: float = 0.0
    slack: float = 0.0
    """The noise of a point, per unit of its own `looseness`."""

    def stretched(self, u: Floats) -> Floats:
        """Coordinates in which all lengths are 1."""
        return np.asarray((u if self.axes is None else u @ self.axes) / self.lengths)

    def features(self, u: Floats) -> Floats:
        blocks = zip(self.trend, self.trend_variances, strict=True)
        return np.hstack([u[:, :0], *(terms(u) * variance**0.5 for terms, variance in blocks)])


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(as_rows(a) @ as_columns(b))


def as_rows(z: Floats) -> Floats:
    """With `as_columns`, this makes all squared distances one product of matrices."""
    return np.column_stack([z, np.einsum("ij,ij->i", z, z), np.ones(len(z))])


def as_columns(z: Floats) -> Floats:
    return np.vstack([-2 * z.T, np.ones(len(z)), np.einsum("ij,ij->i", z, z)])


def correlation(kernel: Kernel, squares: Floats) -> Floats:
    """At these squared distances, whose array is overwritten. Matérn's smoothness is 5/2."""
    if kernel == "gaussian":
        squares *= -0.5
        # Results that are nearly zero slow down every product that they enter.
        return np.asarray(np.exp(np.maximum(squares, -200, out=squares), out=squares))
    np.abs(squares, out=squares)
    decay = np.sqrt(squares)
    decay *= -(5**0.5)
    squares *= 5 / 3
    squares -= decay
    squares += 1
    squares *= np.exp(np.maximum(decay, -200, out=decay), out=decay)
    return squares


def correlation_and_slope(kernel: Kernel, squares: Floats) -> tuple[Floats, Floats]:
    """The correlation, and -2 times its derivative by the squared distance."""
    if kernel == "gaussian":
        values = correlation(kernel, squares)
        return values, values
    distance = np.sqrt(5 * np.abs(squares))
    decay = np.exp(-np.minimum(distance, 200))
    first = (1 + distance) * decay
    return first + 5 / 3 * squares * decay, 5 / 3 * first
