"""The first- and second-order reliability methods.

Written here because those of OpenTURNS evaluate one point at a time from one start, and take
differences in the inputs' own units, which a rounded output turns to zero.
"""

import math
from typing import Literal, get_args

import numpy as np
from scipy.special import log_ndtr, ndtr

from uq.arrays import Floats
from uq.estimation.goal import Goal, OutOfCalls
from uq.reliability.approximation.curvature import axial_curvatures, principal_curvatures
from uq.reliability.approximation.design_points import (
    DEFAULT_STARTS,
    DesignPoints,
    find_design_points,
)
from uq.reliability.approximation.result import CHECK, from_design_points, union
from uq.reliability.limit_state import LimitState
from uq.reliability.result import ReliabilityResult
from uq.sections import Count, Section

Correction = Literal["breitung", "hohenbichler", "tvedt"]

# A factor 1 + βκ below this cannot be told from 0, where the formulas diverge.
_LEAST_FACTOR = 0.05
_TOLERATED = 2  # FORM warns if the curvatures would change its answer by this factor.


class FormOptions(Section):
    starts: Count = DEFAULT_STARTS
    """The most searches for design points, for each comparison. With 1, none looks for others."""


class SormOptions(FormOptions):
    formula: Correction = "hohenbichler"
    """Which of the three corrections is the probability."""


def form(
    model: LimitState, goal: Goal, options: FormOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """The first-order reliability method: p = Φ(-β) (Hasofer and Lind, 1974).

    β = |u*|, where the design point u*, of shape (dimension,), is the point of g(u) = 0 nearest to
    the origin of standard normal space. The probabilities of several design points are combined by
    `union`.
    """
    found = find_design_points(model, goal.max_calls, rng, options.starts)
    masses = [float(ndtr(-point.beta)) for point in found.points]
    return from_design_points("form", model, found, masses, flatness_doubts(found))


def flatness_doubts(found: DesignPoints) -> list[str]:
    """Test the plane at the nearest point, by two calls along each of its axes."""
    if not found.points:
        return []
    point = found.points[0]
    try:
        curved = corrections(point.beta, axial_curvatures(point))["hohenbichler"]
    except OutOfCalls:
        return ["No calls were left to check that the boundary is flat at the design point."]
    if 1 / _TOLERATED < curved / ndtr(-point.beta) < _TOLERATED:
        return []
    return [
        "The boundary is so curved at the design point that a plane is likely to be off by more "
        f"than a factor of {_TOLERATED}. {CHECK}"
    ]


def sorm(
    model: LimitState, goal: Goal, options: SormOptions, rng: np.random.Generator
) -> ReliabilityResult:
    """The second-order reliability method: FORM, corrected for the curvatures at each design point.

    `principal_curvatures` measures them, and `corrections` has the formulas.
    """
    found = find_design_points(model, goal.max_calls, rng, options.starts)
    planes = [float(ndtr(-point.beta)) for point in found.points]
    try:
        measured = [principal_curvatures(point) for point in found.points]
        curved = [
            corrections(point.beta, curvatures.values)
            for point, curvatures in zip(found.points, measured, strict=True)
        ]
        problem = "The correction is not defined for the curvatures at a design point"
    except OutOfCalls:
        curved = [dict.fromkeys(get_args(Correction), math.nan) for _ in planes]
        problem = "No calls were left for the curvatures"
    masses = {name: [each[name] for each in curved] for name in get_args(Correction)}
    totals = {name: union(found, mass) for name, mass in {"form": planes, **masses}.items()}
    chosen, doubts = masses[options.formula], []
    if np.isnan(chosen).any():
        chosen, doubts = planes, [f"{problem}, so this is the first-order value. {CHECK}"]
    elif not all(curvatures.settled for curvatures in measured):
        doubts = [
            "A curvature did not settle as its step was shortened: the boundary is no paraboloid, "
            f"the output is noisy, or the calls ran out. {CHECK}"
        ]
    elif chosen and not 0.1 < chosen[0] / planes[0] < 10:
        doubts = [f"The curvatures change the answer more than tenfold, so it is rough. {CHECK}"]
    return from_design_points("sorm", model, found, chosen, doubts, approximations=totals)


def corrections(beta: float, curvatures: Floats) -> dict[str, float]:
    """The probability beyond a paraboloid by three formulas, each NaN where it is not defined.

    With P(c) = Π (1 + c κ_i)^(-1/2) over the curvatures κ, of shape (dimension - 1,):

        Breitung (1984): Φ(-β) P(β)
        Hohenbichler:    Φ(-β) P(φ(β) / Φ(-β))
        Tvedt:           Φ(-β) P(β) + A (P(β) - P(β + 1)) + (β + 1) A (P(β) - Re P(β + i))

    where A = β Φ(-β) - φ(β).
    """

    def product(factor: complex) -> float:
        terms = 1 + factor * curvatures
        return float(np.prod(terms**-0.5).real) if np.all(terms.real > _LEAST_FACTOR) else math.nan

    tail = float(ndtr(-beta))
    hazard = math.exp(-(beta**2) / 2 - log_ndtr(-beta)) / math.sqrt(2 * math.pi)
    first, excess = product(beta), (beta - hazard) * tail
    second = excess * (first - product(beta + 1))
    third = (beta + 1) * excess * (first - product(beta + 1j))
    masses = (tail * first, tail * product(hazard), tail * first + second + third)
    return {
        name: mass if 0 < mass <= 1 else math.nan
        for name, mass in zip(get_args(Correction), masses, strict=True)
    }
