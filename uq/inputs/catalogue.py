"""The distributions that a study can name, and the ways to give each."""

import inspect
import math
from collections.abc import Callable, Mapping

import numpy as np

from uq.errors import SpecError
from uq.inputs.laws import Gumbel, Lognormal, Normal, Triangular, Uniform, Weibull
from uq.inputs.marginal import Marginal

# One way to give a law. The names of its arguments are the keys in the study file.
Form = Callable[..., Marginal]

_POSITIVE = ("std", "log_std", "scale", "shape", "rate")


def _lognormal(mean: float, std: float) -> Marginal:
    if mean <= 0:
        raise SpecError(f"a lognormal's mean must be above 0, not {mean:g}", "mean")
    log_variance = math.log1p((std / mean) ** 2)
    return Lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))


def _gumbel(mean: float, std: float) -> Marginal:
    scale = std * math.sqrt(6) / math.pi
    return Gumbel(mean - np.euler_gamma * scale, scale)


def _triangular(lower: float, mode: float, upper: float) -> Marginal:
    if not lower <= mode <= upper:
        raise SpecError(f"must lie between {lower:g} and {upper:g}, not at {mode:g}", "mode")
    return Triangular(lower, mode, upper)


def _exponential(rate: float) -> Marginal:
    return Weibull(1, 1 / rate)


DISTRIBUTIONS: dict[str, tuple[Form, ...]] = {
    "normal": (Normal,),
    "lognormal": (_lognormal, Lognormal),
    "gumbel": (_gumbel, Gumbel),
    "uniform": (Uniform,),
    "triangular": (_triangular,),
    "exponential": (_exponential,),
    "weibull": (Weibull,),
}


def keys_of(form: Form) -> tuple[str, ...]:
    return tuple(inspect.signature(form).parameters)


def build_marginal(distribution: str, values: Mapping[str, float]) -> Marginal:
    forms = DISTRIBUTIONS[distribution]
    form = next((form for form in forms if set(keys_of(form)) == set(values)), None)
    if form is None:
        accepted = " or ".join(f"({', '.join(keys_of(form))})" for form in forms)
        raise SpecError(f"{distribution} takes {accepted}, but has ({', '.join(values)})")
    for key, value in values.items():
        if key in _POSITIVE and value <= 0:
            raise SpecError(f"must be above 0, not {value:g}", key)
    if values.get("lower", -math.inf) >= values.get("upper", math.inf):
        raise SpecError(f"must be above lower ({values['lower']:g})", "upper")
    return form(**values)
