"""The member of a family that has given moments or quantiles."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.families import ParametricFamily
from uq.inputs.foreign import scipy_law
from uq.inputs.marginal import Marginal


class Target(NamedTuple):
    """A fact about a law: its `mean`, `std` or `mode`, or the quantile at a level."""

    what: str | float
    value: float

    def of(self, law: Marginal) -> float:
        if not isinstance(self.what, str):
            return float(law.quantile(np.array([self.what]), np.array([1 - self.what]))[0])
        return law.moments()[self.what == "std"]


def match(
    family: ParametricFamily, targets: Sequence[Target], known: Mapping[str, float]
) -> Marginal | None:
    """The member of the family that meets the targets, or None. `known` fixes some parameters.

    For a given shape, each target is linear in the location and the scale. Solving for those leaves
    one equation in the shape.
    """
    known = dict(known)
    parts = ["location", "scale", "shape"][: 3 if family.shapes else 2]
    for part, usual in family.usual.items():
        if len(parts) - len(known) > len(targets):
            known.setdefault(part, usual)
    if (free := len(parts) - len(known)) != len(targets):
        raise SpecError(f"this leaves {free} parameters to find from {len(targets)} values")
    values = np.array([target.value for target in targets])
    moves = np.array([target.what != "std" for target in targets], dtype=float)

    def solve(shape: float) -> tuple[float, float, float]:
        """The location, the scale, and the residual of the last target."""
        unit = family.make(0, 1, shape)
        own = np.array([shape if target.what == "mode" else target.of(unit) for target in targets])
        if "location" in known:
            location = known["location"]
            scale = (values[0] - location * moves[0]) / own[0]
        else:
            scale = (values[1] - moves[1] * values[0]) / (own[1] - moves[1] * own[0])
            location = values[0] - scale * own[0]
        return location, scale, location * moves[-1] + scale * own[-1] - values[-1]

    with np.errstate(all="ignore"):
        shape: float | None = known.get("shape", 0)
        if family.shapes and "shape" not in known:
            shape = _root(lambda shape: solve(shape)[2], _grid(*family.shapes))
        if shape is None:
            return None
        location, scale, _ = solve(shape)
    if not 0 < scale < math.inf or not math.isfinite(location):
        return None
    return _if_it_meets(family.make(float(location), float(scale), shape), targets)


def match_beta(targets: Sequence[Target], lower: float, upper: float) -> Marginal | None:
    """The beta law on [lower, upper] with a mean and a deviation, or with two quantiles.

    It is solved for total = alpha + beta, and share = alpha / total.
    """
    from scipy.special import betainc, betaincinv

    width = upper - lower
    if len(targets) != 2:
        raise SpecError(f"this leaves 2 parameters to find from {len(targets)} values")
    (first, start), (second, end) = targets
    start = (start - lower) / width
    if not 0 < start < 1:
        return None
    if isinstance(first, str):
        total: float | None = start * (1 - start) / (end / width) ** 2 - 1
        share: float | None = start
    else:

        def share_for(total: float) -> float:
            def residual(share: float) -> float:
                return float(betainc(total * share, total * (1 - share), start) - first)

            return _root(residual, np.array([1e-15, 1 - 1e-15])) or math.nan

        def residual(total: float) -> float:
            share = share_for(total)
            return float(
                lower + width * betaincinv(total * share, total * (1 - share), second) - end
            )

        total = _root(residual, _grid(1e-2, 1e10))
        share = total and share_for(total)
    if not total or not share or total < 0:
        return None
    return _if_it_meets(
        scipy_law("beta", total * share, total * (1 - share), lower, width), targets
    )


def _grid(low: float, high: float) -> Floats:
    return np.geomspace(low, high, 24) if low > 0 else np.linspace(low, high, 24)


def _root(residual: Callable[[float], float], grid: Floats) -> float | None:
    """A root, also where it lies next to shapes for which a moment does not exist."""
    from scipy.optimize import brentq

    for (left, at_left), (right, at_right) in pairwise((x, residual(x)) for x in grid.tolist()):
        if math.isfinite(at_left) != math.isfinite(at_right):
            if not math.isfinite(at_left):
                left, at_left, right, at_right = right, at_right, left, at_left
            for _ in range(30):
                middle = (left + right) / 2
                at_middle = residual(middle)
                if math.isfinite(at_middle) and at_middle * at_left > 0:
                    left = middle
                else:
                    right, at_right = middle, at_middle
                if math.isfinite(at_right):
                    break
        if math.isfinite(at_left * at_right) and at_left * at_right <= 0:
            return float(brentq(residual, left, right, xtol=1e-15, rtol=1e-14, disp=False))
    return None


def _if_it_meets(law: Marginal, targets: Sequence[Target]) -> Marginal | None:
    low, high = law.from_standard(np.array([-1.0, 1.0]))
    for target in targets:
        allowed = 1e-6 * (high - low) + 1e-9 * abs(target.value)
        if target.what != "mode" and not abs(target.of(law) - target.value) <= allowed:
            return None
    return law
