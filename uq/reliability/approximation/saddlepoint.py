"""Saddlepoint approximations: the tail of a simplified margin whose cumulants are known."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr, softmax

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.estimation.contract import Table
from uq.estimation.goal import Goal
from uq.inputs import JointLaw
from uq.reliability.approximation.design_points import find_design_points
from uq.reliability.approximation.form import FormOptions
from uq.reliability.approximation.result import (
    CHECK,
    approximation,
    from_design_points,
    jacobian,
)
from uq.reliability.approximation.search import DesignPoint, Surface, surface_of
from uq.reliability.limit_state import LimitState
from uq.reliability.result import ReliabilityResult
from uq.sampling.densities import log_sum

Cumulants = Callable[[float], tuple[float, float, float]]
"""A cumulant generating function and its first two derivatives. Beyond a pole they are infinite."""

# Expectations over each standard normal input are sums on this grid.
_GRID = np.linspace(-30, 30, 3001)
_NODE = math.sqrt(3)  # This is the outer node of the three-point Gauss-Hermite rule.
_CHECKS = 20  # So many calls compare the simplified margin with the model.
_TOLERATED = math.log(2)  # A warning is given if the probability may be off by a factor of 2.


class SaddlepointOptions(FormOptions):
    expansion: Literal["point", "moments"] = "point"
    """A plane in the inputs at each design point, or the moments of a quadratic fit."""

    @model_validator(mode="after")
    def _starts_need_a_search(self) -> Self:
        if self.expansion == "moments" and "starts" in self.model_fields_set:
            raise SpecError("the expansion 'moments' makes no search", "starts")
        return self


def saddlepoint(
    model: LimitState, goal: Goal, options: SaddlepointOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """Replace g by a function whose cumulant generating function is known, and use `upper_tail`.

    The expansion `point` is linear in the inputs at each design point (Du and Sudjianto, 2004). The
    expansion `moments` is a quadratic in standard normal space, fitted to 2 d² + 1 calls.
    """
    if options.expansion == "moments":
        return _from_moments(model, goal, rng)
    found = find_design_points(model, goal.max_calls, rng, options.starts)
    planes = [_plane_in_inputs(model.law, point) for point in found.points]
    masses = [upper_tail(plane.cumulants)[0] for plane in planes]
    doubts: list[str] = []
    if planes:
        doubts, _ = _check(planes[0], found.points[0].surface, goal.max_calls - model.calls, rng)
    return from_design_points("saddlepoint", model, found, masses, doubts)


def _from_moments(model: LimitState, goal: Goal, rng: np.random.Generator) -> ReliabilityResult:
    """Use the exact cumulants of a fitted quadratic.

    Four moments that are taken directly from the same nodes can be far off.
    """
    surface, needed = surface_of(model, goal.max_calls, None), 2 * model.law.dimension**2 + 1
    probability, doubts = math.nan, [f"The moments need {needed:,} calls that all succeed."]
    table: Table = {}
    if needed <= goal.max_calls and (quadratic := _fit_quadratic(surface, model.law.dimension)):
        probability = upper_tail(quadratic.cumulants)[0]
        doubts, table = _check(quadratic, surface, goal.max_calls - model.calls, rng)
    return approximation(
        "saddlepoint", model, probability, doubts, details={}, tables={"fit": table}
    )


def upper_tail(cumulants: Cumulants) -> tuple[float, float]:
    """P(Y > 0) by Barndorff-Nielsen's formula, and the saddlepoint s, or NaN if Y has one sign.

    For the cumulant generating function K, s solves K'(s) = 0. Then P = Φ(-w - log(v / w) / w),
    with w = sign(s) √(-2 K(s)) and v = s √K''(s).
    """
    _, mean, variance = cumulants(0)
    if not variance > 0:
        return math.nan, math.nan
    side, low, high = -math.copysign(1, mean), 0.0, variance**-0.5
    while side * cumulants(side * high)[1] < 0:
        low, high = high, 2 * high
        if high * variance**0.5 > 1e6:
            return math.nan, math.nan
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if side * cumulants(side * middle)[1] < 0 else (low, middle)
    s = side * low
    if low * variance**0.5 < 1e-3:  # the formula is 0/0 at the mean
        step = 1e-3 * variance**-0.5
        skewness = (cumulants(step)[2] - cumulants(-step)[2]) / (2 * step) / variance**1.5
        return float(ndtr(mean / variance**0.5 - skewness / 6)), s
    value, _, curvature = cumulants(s)
    w = side * math.sqrt(-2 * value)
    return float(ndtr(-w - math.log(s * math.sqrt(curvature) / w) / w)), s


class _Plane(NamedTuple):
    """Minus the margin, as a sum of one term per input. Each row is a term on `_GRID`."""

    terms: Floats

    def _tilted(self, s: float) -> Floats:
        return np.asarray(s * self.terms - _GRID**2 / 2)

    def cumulants(self, s: float) -> tuple[float, float, float]:
        shares = softmax(self._tilted(s), axis=1)
        means = np.sum(shares * self.terms, axis=1, keepdims=True)
        value = np.sum(log_sum(self._tilted(s).T) - log_sum(-(_GRID**2) / 2))
        return float(value), float(means.sum()), float(np.sum(shares * (self.terms - means) ** 2))

    def draw(self, s: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points near the boundary, and the margin that the plane gives each."""
        shares = softmax(self._tilted(s), axis=1)
        picks = np.array([rng.choice(len(_GRID), _CHECKS, p=row) for row in shares])
        return _GRID[picks].T, -np.take_along_axis(self.terms, picks, 1).sum(axis=0)


def _plane_in_inputs(law: JointLaw, point: DesignPoint) -> _Plane:
    """Linear in each input that is independent and has exponential moments.

    It is linear in the standard coordinate of any other input (Du and Sudjianto, 2004).
    """
    derivatives = jacobian(law, point.u)
    coupled = (derivatives != 0) & ~np.eye(law.dimension, dtype=bool)
    alone = ~(coupled.any(axis=0) | coupled.any(axis=1)) & (derivatives.diagonal() > 0)
    shifts = _GRID - point.u[:, None]
    with np.errstate(all="ignore"):
        x = law.from_standard(np.where(alone, _GRID[:, None], 0)).T
        own = (x - law.from_standard(point.u[None]).T) / derivatives.diagonal()[:, None]
        usable = alone & _is_light(own * np.sign(point.direction)[:, None])
    terms = np.where(usable[:, None], own, shifts) * point.direction[:, None]
    return _Plane(point.slope * terms)


def _is_light(terms: Floats) -> Mask:
    """Whether each row rises no faster than u², which an exponential tail just does."""
    quarter = len(_GRID) // 4
    inner, outer = terms[:, quarter:-quarter].max(axis=1), terms.max(axis=1)
    centre = terms[:, len(_GRID) // 2]
    return np.asarray(np.isfinite(terms).all(axis=1) & (outer - centre <= 4.1 * (inner - centre)))


class _Quadratic(NamedTuple):
    """Minus the margin, as `constant + sum(linear * z + squares * z**2)` with `z = u @ axes`."""

    constant: float
    linear: Floats
    squares: Floats
    axes: Floats

    def cumulants(self, s: float) -> tuple[float, float, float]:
        rest, b2 = 1 - 2 * s * self.squares, self.linear**2
        if np.any(rest <= 0):
            return math.inf, math.copysign(math.inf, s), math.inf
        value = np.sum(s**2 * b2 / rest - np.log(rest)) / 2
        slope = np.sum(self.squares / rest + s * b2 * (1 + rest) / (2 * rest**2))
        curvature = np.sum(2 * self.squares**2 / rest**2 + b2 / rest**3)
        return s * self.constant + value, self.constant + slope, curvature

    def draw(self, s: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        rest = 1 - 2 * s * self.squares
        z = s * self.linear / rest + rng.standard_normal((_CHECKS, len(rest))) / np.sqrt(rest)
        return z @ self.axes.T, -(self.constant + z @ self.linear + z**2 @ self.squares)


def _fit_quadratic(surface: Surface, dimension: int) -> _Quadratic | None:
    """From Gauss-Hermite nodes on every axis and in every plane of two: 2 d² + 1 calls."""
    steps, (rows, columns) = _NODE * np.eye(dimension), np.triu_indices(dimension, 1)
    corners = [a * steps[rows] + b * steps[columns] for a in (1, -1) for b in (1, -1)]
    values = -surface(np.vstack([np.zeros(dimension), steps, -steps, *corners]))
    if not np.isfinite(values).all():
        return None
    ahead, behind = values[1 : 2 * dimension + 1].reshape(2, -1)
    matrix = np.diag(ahead + behind - 2 * values[0]) / (2 * _NODE**2)
    mixed = [1, -1, -1, 1] @ values[2 * dimension + 1 :].reshape(4, -1)
    matrix[rows, columns] = mixed / (8 * _NODE**2)
    squares, axes = np.linalg.eigh(matrix, "U")
    return _Quadratic(float(values[0]), (ahead - behind) / (2 * _NODE) @ axes, squares, axes)


def _check(
    simplified: _Plane | _Quadratic, surface: Surface, room: int, rng: np.random.Generator
) -> tuple[list[str], Table]:
    """Compare a simplified margin with the model where it puts the event's probability."""
    s = upper_tail(simplified.cumulants)[1]
    if math.isnan(s):
        return [f"The simplified margin never changes sign. {CHECK}"], {}
    if room < _CHECKS:
        return ["No calls were left to check the simplified margin."], {}
    u, predicted = simplified.draw(s, rng)
    true = surface(u)
    # An error e in the margin changes the probability by about exp(s e).
    scale = max(abs(s), simplified.cumulants(s)[2] ** -0.5)
    doubts = []
    if not scale * np.abs(true - predicted).mean() < _TOLERATED:
        doubts.append(f"Near the event, the simplified margin is far from the model's. {CHECK}")
    return doubts, {"predicted": predicted, "true": true}
