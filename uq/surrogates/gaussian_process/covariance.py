"""The prior of a Gaussian process: a stationary kernel, a trend and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.categories import NO_CATEGORIES, Categories

Kernel = Literal["matern", "gaussian"]
Trend = Literal["constant", "linear", "quadratic"]
Terms = Callable[[Floats], Floats]
"""Points to the values of some terms of a trend, whose coefficients share one prior variance."""

SQUARE_FACTORS: dict[Kernel, float] = {"matern": 5 / 3, "gaussian": -0.5}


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
    remote_noise: float = 0.0
    """The noise of a point, per unit of its own `remoteness`."""
    categories: Categories = NO_CATEGORIES
    """Each such input has one length, and is one of the `axes`, in its own place."""

    def turned(self, u: Floats, origin: Floats | float = 0.0) -> Floats:
        """Coordinates along the axes, from `origin`, with the categories at their corners."""
        moved = u - origin
        return self.categories.embedded(u, moved if self.axes is None else moved @ self.axes)

    def stretched(self, u: Floats, origin: Floats | float = 0.0) -> Floats:
        """Coordinates in which all lengths are 1."""
        return np.asarray(self.turned(u, origin) / self.lengths[self.owners])

    @cached_property
    def owners(self) -> Ints:
        """For each column of `turned`, the place of its length."""
        return self.categories.owners(len(self.lengths))

    @cached_property
    def terms(self) -> tuple[Terms, ...]:
        """One for each of `trend_variances`. Only those of the categories see their coordinates."""
        usual = (partial(_without, self.categories, each) for each in self.trend)
        return (*usual, *self.categories.trend(len(self.lengths)))

    def features(self, u: Floats) -> Floats:
        blocks = zip(self.terms, self.trend_variances, strict=True)
        return np.hstack([u[:, :0], *(terms(u) * variance**0.5 for terms, variance in blocks)])


def _without(categories: Categories, terms: Terms, u: Floats) -> Floats:
    return terms(categories.blanked(u))


def correlation(kernel: Kernel, squares: Floats) -> Floats:
    """At these squared distances. Matérn's smoothness is 5/2."""
    return correlate_in_place(kernel, SQUARE_FACTORS[kernel] * squares)


def correlate_in_place(kernel: Kernel, scaled: Floats, scratch: Floats | None = None) -> Floats:
    """From squared distances times the kernel's entry in `SQUARE_FACTORS`."""
    if kernel == "gaussian":
        return _decayed(scaled)
    decay = np.sqrt(np.abs(scaled, out=scaled), out=scratch)
    decay *= -(3**0.5)
    scaled -= decay
    scaled += 1
    scaled *= _decayed(decay)
    return scaled


def _decayed(exponents: Floats) -> Floats:
    """Results that are nearly zero would slow down every product that they enter."""
    if exponents.min(initial=0) < -200:
        np.maximum(exponents, -200, out=exponents)
    return np.exp(exponents, out=exponents)


def correlation_and_slope(kernel: Kernel, squares: Floats) -> tuple[Floats, Floats]:
    """The correlation, and -2 times its derivative by the squared distance."""
    if kernel == "gaussian":
        values = correlation(kernel, squares)
        return values, values
    # This repeats Matérn's formula, so that the value and the slope share one exponential.
    distance = np.sqrt(5 * np.abs(squares))
    decay = np.exp(-np.minimum(distance, 200))
    first = (1 + distance) * decay
    return first + 5 / 3 * squares * decay, 5 / 3 * first
