"""The parametric laws, each in terms of a location, a scale and at most one shape."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from uq.inputs.foreign import scipy_law
from uq.inputs.laws import Gumbel, Lognormal, Moved, Normal, Triangular, Uniform, Weibull
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import exp, log


@dataclass(frozen=True, eq=False)
class ParametricFamily:
    make: Callable[[float, float, float], Marginal]
    """From location, scale and shape."""
    shapes: tuple[float, float] | None = None
    """The range in which the shape is searched."""
    known: Mapping[str, str] = field(default_factory=dict)
    """The keys that may stand beside moments or quantiles, each with the part that it fixes."""
    usual: Mapping[str, float] = field(default_factory=dict)
    """The parts that take a usual value where too little is given to find them."""
    needs: str | None = None
    """A key that moments and quantiles cannot stand in for."""


def _from(location: float, law: Marginal) -> Marginal:
    return Moved(law, location) if np.any(location) else law


def _one_sided(
    make: Callable[[float, float], Marginal], shapes: tuple[float, float] | None = None
) -> ParametricFamily:
    return ParametricFamily(
        lambda location, scale, shape: _from(location, make(scale, shape)),
        shapes,
        known={"location": "location"},
        usual={"location": 0},
    )


FAMILIES = {
    "normal": ParametricFamily(lambda mean, std, _: Normal(mean, std)),
    "lognormal": _one_sided(lambda scale, shape: Lognormal(log(scale), shape), (1e-7, 10)),
    "gumbel": ParametricFamily(lambda mode, scale, _: Gumbel(mode, scale)),
    "gumbel-min": ParametricFamily(lambda mode, scale, _: Moved(Gumbel(0, scale), mode, -1)),
    "uniform": ParametricFamily(lambda lower, width, _: Uniform(lower, lower + width)),
    "log-uniform": ParametricFamily(
        lambda _, lower, span: scipy_law("loguniform", lower, lower * exp(span)),
        (1e-4, 200),
        usual={"location": 0},
    ),
    "triangular": ParametricFamily(
        lambda lower, width, peak: Triangular(lower, lower + peak * width, lower + width),
        (0, 1),
        known={"mode": "mode"},
        usual={"shape": 0.5},
    ),
    "exponential": _one_sided(lambda scale, _: Weibull(1, scale)),
    "rayleigh": _one_sided(lambda scale, _: Weibull(2, scale * math.sqrt(2))),
    "weibull": _one_sided(lambda scale, shape: Weibull(shape, scale), (0.05, 1e4)),
    "gamma": _one_sided(lambda scale, shape: scipy_law("gamma", shape, 0, scale), (0.01, 1e8)),
    "frechet": _one_sided(
        lambda scale, shape: scipy_law("invweibull", shape, 0, scale), (0.1, 1e4)
    ),
    "logistic": ParametricFamily(lambda location, scale, _: scipy_law("logistic", location, scale)),
    "student": ParametricFamily(
        lambda location, scale, dof: scipy_law("t", dof, location, scale),
        (0.1, 1e3),
        known={"dof": "shape"},
        needs="dof",
    ),
    # SciPy's sign of this shape is the opposite of everyone else's.
    "gev": ParametricFamily(
        lambda location, scale, shape: scipy_law("genextreme", -shape, location, scale),
        (-3, 3),
        known={"shape": "shape"},
    ),
    "gpd": ParametricFamily(
        lambda location, scale, shape: scipy_law("genpareto", shape, location, scale),
        (-6, 6),
        known={"shape": "shape", "location": "location"},
        usual={"location": 0},
    ),
}
