"""The screen: a cheap surrogate of the margin near one level, which saves calls on rejected moves.

It only steers proposals, and a Metropolis test undoes its errors. So it is plain kernel ridge
regression, fitted in milliseconds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.arrays import Floats
from uq.sampling.densities import squared_norms

_LENGTHS = (0.5, 2.5)  # The kernel's length scales are these multiples of the points' spread.
_FEWEST_POINTS = 10
_BLOCK = 256  # The kernel values of a block stay in the processor's cache.
_RIDGES = np.array([1e-8, 1e-6, 1e-4, 1e-2, 1.0])


@dataclass(frozen=True)
class Screen:
    points: Floats
    centre: Floats
    spread: float
    length: float
    coefficients: Floats
    offset: float
    error: float
    """Its mean absolute leave-one-out error."""

    def __call__(self, u: Floats) -> Floats:
        prediction = self.offset + _trend(u, self.centre, self.spread) @ self._trend_coefficients
        for start in range(0, len(u), _BLOCK):
            rows = slice(start, start + _BLOCK)
            prediction[rows] += (
                _gaussian_kernel(u[rows], self.points, self.length) @ self.coefficients
            )
        return prediction

    @cached_property
    def _trend_coefficients(self) -> Floats:
        return self.coefficients @ _trend(self.points, self.centre, self.spread)


def fit_screen(u: Floats, margin: Floats, level: float) -> Screen | None:
    """Fit to the points whose margins are closest to `level`, and to some of all the others.

    Those others keep the screen on the right side far from the level. The length, the ridge and
    an arcsinh transform of the margins are chosen by the leave-one-out error on the close points.
    """
    order = np.argsort(margin, kind="stable")
    middle = margin[order].searchsorted(level)
    half = int(np.interp(u.shape[1], [2, 8, 150], [40, 90, 250]))
    close = order[max(0, middle - half) : middle + half]
    others = order[:: 5 * len(order) // half + 1]
    rows = np.concatenate([close, np.setdiff1d(others, close)])
    if len(close) < _FEWEST_POINTS or not (scale := 2 * margin[close].std() or margin.std()):
        return None
    u, excess = u[rows], (margin[rows] - level) / scale
    centre, spread = u.mean(axis=0), float(np.sqrt(u.var(axis=0).sum()))
    features, screens = _trend(u, centre, spread), []
    for length in spread * np.array(_LENGTHS):
        values, vectors = np.linalg.eigh(_gaussian_kernel(u, u, length) + features @ features.T)
        inverses = 1 / (np.abs(values)[:, None] + _RIDGES)
        for target in (excess, np.arcsinh(excess)):
            coefficients = vectors @ (inverses * (target @ vectors)[:, None])
            errors = np.abs(coefficients / (vectors**2 @ inverses))[: len(close)].mean(axis=0)
            best, error = np.argmin(errors), scale * max(errors.min(), 1e-6)
            fitted = scale * coefficients[:, best]
            screens.append(Screen(u, centre, spread, length, fitted, level, error))
    return min(screens, key=lambda screen: screen.error)


def _trend(u: Floats, centre: Floats, spread: float) -> Floats:
    """Constant, linear and radial features. The linear ones weigh most, so they extrapolate."""
    offsets = (u - centre) / spread
    return np.column_stack([np.full(len(u), 10.0), 30 * offsets, squared_norms(offsets)])


def _gaussian_kernel(u: Floats, points: Floats, length: float) -> Floats:
    u, points = u / length, points / length
    exponents = u @ points.T
    exponents -= squared_norms(u)[:, None] / 2
    exponents -= squared_norms(points) / 2
    return np.asarray(np.exp(exponents, out=exponents))
