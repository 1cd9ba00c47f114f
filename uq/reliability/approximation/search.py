"""The search for one design point: the point of the event's boundary nearest to the origin.

It is sequential quadratic programming, whose first step is that of Hasofer, Lind, Rackwitz and
Fiessler. It is written here because SciPy's SLSQP cannot limit the length of a step, and a model
may not survive a point 30 standard deviations out.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.goal import OutOfCalls
from uq.reliability.limit_state import LimitState

Surface = Callable[[Floats], Floats]
"""Points of standard space to margins. A failed call is not finite."""

# In standard deviations. Central differences over so long a step survive a rounded output.
_DIFFERENCE = 0.1
_KINK = 0.1  # Forward and backward differences that disagree by this share suggest a kink.
_LONGEST_STEP = 3.0  # A model may not survive a point far beyond those that it has seen.
_MOST_STEPS = 40
_FURTHEST = 37.0  # A normal tail beyond this distance underflows.
# The search ends within these distances of the limit state, and of its normal through the origin.
_OFF_SURFACE, _OFF_NORMAL = 2e-3, 0.02
_ROUGHLY = 10  # Where noise allows no more progress, the tolerances are this many times wider.
SAME_POINT = 0.5  # Design points that are closer than this count as one.


def surface_of(model: LimitState, max_calls: int, part: int | None, sign: float = 1) -> Surface:
    """`sign` times the margin of one comparison, or of the whole event if `part` is None."""

    def surface(u: Floats) -> Floats:
        if model.calls + len(u) > max_calls:
            raise OutOfCalls
        parts, _ = model.parts_at_standard(u)
        return sign * (model.event.combine(parts) if part is None else parts[part])

    return surface


class DesignPoint(NamedTuple):
    direction: Floats
    """The unit vector along which the margin falls."""
    beta: float
    slope: float
    surface: Surface

    @property
    def u(self) -> Floats:
        return self.beta * self.direction


def search(surface: Surface, u: Floats, known: Sequence[DesignPoint] = ()) -> DesignPoint | None:
    """Minimise |u|² / 2 subject to g(u) = 0, starting from `u` of shape (dimension,).

    It returns one of `known` if it comes close to it, and None if it does not converge.
    """
    value = float(surface(u[None])[0])
    gradient, hessian = _gradient(surface, u, value), np.eye(len(u))
    for _ in range(_MOST_STEPS):
        slope = float(np.linalg.norm(gradient))
        if not (np.isfinite(value) and 0 < slope < np.inf) or np.linalg.norm(u) > _FURTHEST:
            return None
        normal, gap = -gradient / slope, value / slope
        point = DesignPoint(normal, float(normal @ u + gap), slope, surface)
        across = np.linalg.norm(u - (normal @ u) * normal)
        error = max(abs(gap) / _OFF_SURFACE, across / _OFF_NORMAL)
        for other in known:
            if np.linalg.norm(other.u - u) < SAME_POINT:
                return other
        if error < 1:
            return point
        pull, push = np.linalg.solve(hessian, np.column_stack([u, normal])).T
        multiplier = (gap + normal @ pull) / (normal @ push)
        penalty = (2 * max(abs(multiplier), np.linalg.norm(u)) + 1) / slope
        moved = _line_search(surface, u, value, multiplier * push - pull, penalty, normal / slope)
        if moved is None:
            return point if error < _ROUGHLY else None
        step, previous = moved[0] - u, gradient
        u, value = moved
        gradient = _gradient(surface, u, value)
        # Far from the surface, the multiplier says nothing of the curvature that matters.
        if abs(gap) < 1 and np.isfinite(gradient).all():
            hessian = _bfgs_update(hessian, step, step + multiplier * (gradient - previous) / slope)
    return None


def _gradient(surface: Surface, u: Floats, value: float) -> Floats:
    """Shorter steps are tried only across a kink, and kept only if they get clear of it."""
    gradient, asymmetry = _differences(surface, u, value, _DIFFERENCE)
    for length in (_DIFFERENCE / 10, _DIFFERENCE / 100) if asymmetry > _KINK else ():
        finer, asymmetry = _differences(surface, u, value, length)
        if asymmetry < _KINK / 10:
            return finer
    return gradient


def _differences(surface: Surface, u: Floats, value: float, length: float) -> tuple[Floats, float]:
    """The gradient, and how much its forward and backward forms differ, relative to it."""
    steps = length * np.eye(len(u))
    ahead, behind = surface(np.vstack([u + steps, u - steps])).reshape(2, -1)
    with np.errstate(all="ignore"):
        difference = ahead - behind
        # What is left of a symmetric margin is rounding, not a direction.
        flat = np.abs(difference) <= 1e-13 * np.abs(ahead)
        difference = np.where(flat & np.isfinite(ahead), 0, difference)
        asymmetry = np.abs(ahead + behind - 2 * value).max() / np.abs(difference).max()
    return difference / (2 * length), float(asymmetry) if difference.any() else math.nan


def _line_search(
    surface: Surface, u: Floats, value: float, step: Floats, penalty: float, back: Floats
) -> tuple[Floats, float] | None:
    """Halve `step` until it lowers the merit function |u|² / 2 + penalty |g(u)|."""
    step = step * min(1, _LONGEST_STEP / np.linalg.norm(step))
    merit = u @ u / 2 + penalty * abs(value)
    for halvings in range(7):
        trial = u + step / 2**halvings
        for _ in range(2):
            found = float(surface(trial[None])[0])
            if trial @ trial / 2 + penalty * abs(found) < merit:
                return trial, found
            if not abs(found) * np.linalg.norm(back) < np.linalg.norm(trial - u):
                break
            trial = trial + found * back  # a second-order correction, back to the surface
    return None


def _bfgs_update(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep it positive."""
    expected = hessian @ step
    usual, seen = step @ expected, step @ change
    if seen < 0.2 * usual:
        change = expected + 0.8 * usual / (usual - seen) * (change - expected)
    added = np.outer(change, change) / (step @ change) - np.outer(expected, expected) / usual
    return np.asarray(hessian + added)
