"""The member of a family that has given moments or quantiles."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.families import ParametricFamily
from uq.inputs.foreign import scipy_law
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import require, root_by_halving

_TABLED_SHAPES = 400  # With so many, a cubic spline keeps about five digits of a moment.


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
    if any(map(np.ndim, [*known.values(), *(target.value for target in targets)])):
        return _match_rows(family, targets, known)
    values = np.array([target.value for target in targets])

    def solve(shape: float) -> tuple[float, float, float]:
        unit = family.make(0, 1, shape)
        own = np.array([shape if target.what == "mode" else target.of(unit) for target in targets])
        return _placed(targets, values, own, known)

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


def _placed(
    targets: Sequence[Target], values: Floats, own: Floats, known: Mapping[str, float]
) -> tuple[Any, Any, Any]:
    """The location, the scale and the last target's residual, from the `own` values of a shape."""
    moves = [float(target.what != "std") for target in targets]
    if "location" in known:
        location = known["location"]
        scale = (values[0] - location * moves[0]) / own[0]
    else:
        scale = (values[1] - moves[1] * values[0]) / (own[1] - moves[1] * own[0])
        location = values[0] - scale * own[0]
    return location, scale, location * moves[-1] + scale * own[-1] - values[-1]


def _match_rows(
    family: ParametricFamily, targets: Sequence[Target], known: Mapping[str, Any]
) -> Marginal:
    """The same for arrays of values. What depends on the shape is interpolated in a table."""
    values = np.array(np.broadcast_arrays(*(t.value for t in targets), *known.values()))
    values, shape = values[: len(targets)], known.get("shape", None if family.shapes else 0)
    is_met: Any = True
    with np.errstate(all="ignore"):
        if shape is not None and not np.ndim(shape):
            own = _own_values(family, tuple(target.what for target in targets), shape)
        else:
            table = _table_of_shapes(family, tuple(target.what for target in targets))
            if shape is None:

                def is_above(shape: Floats) -> Any:
                    return _placed(targets, values, table(shape).T, known)[2] > 0

                low, high = (np.full(values.shape[1], end) for end in table.x[[0, -1]])
                at_end = is_above(high)
                is_met = is_above(low) != at_end
                shape = root_by_halving(lambda shape: is_above(shape) == at_end, low, high)
            own = table(shape).T
        location, scale, _ = _placed(targets, values, own, known)
    problem = "no law of this family has " + " and ".join(f"{t.what} {{:g}}" for t in targets)
    require(is_met & (scale > 0) & np.isfinite(location + scale), problem, *values)
    return family.make(location, scale, shape)


def _own_values(family: ParametricFamily, facts: Sequence[str | float], shape: float) -> Floats:
    unit = family.make(0, 1, shape)
    return np.array([shape if what == "mode" else Target(what, 0).of(unit) for what in facts])


@cache
def _table_of_shapes(family: ParametricFamily, facts: tuple[str | float, ...]) -> Any:
    """It leaves out the most extreme shapes, whose values change too fast to interpolate."""
    from scipy.interpolate import CubicSpline

    assert family.shapes
    shapes = _grid(*family.shapes, _TABLED_SHAPES)
    own = np.array([_own_values(family, facts, shape) for shape in shapes.tolist()])
    rows = (np.abs(own) < 1e9).all(axis=1)
    return CubicSpline(shapes[rows], own[rows], extrapolate=False)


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
    if np.ndim(start) or np.ndim(end):
        if not isinstance(first, str):
            raise SpecError("a beta law that depends on other inputs cannot be given by quantiles")
        sums = start * (1 - start) / (end / width) ** 2 - 1
        require(sums > 0, "no beta law has mean {:g} and std {:g}", targets[0].value, end)
        return scipy_law("beta", sums * start, sums * (1 - start), lower, width)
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


def _grid(low: float, high: float, size: int = 24) -> Floats:
    return np.geomspace(low, high, size) if low > 0 else np.linspace(low, high, size)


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
