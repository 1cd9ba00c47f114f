"""The parametric laws that a study can name, and the ways to give each."""

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from uq.errors import SpecError
from uq.inputs.discrete import Discrete
from uq.inputs.families import FAMILIES
from uq.inputs.foreign import scipy_law
from uq.inputs.laws import Gumbel, Lognormal, Normal, Triangular, Uniform
from uq.inputs.marginal import Marginal
from uq.inputs.matching import Target, match, match_beta

# One way to give a law. The names of its arguments are the keys in the study file.
Form = Callable[..., Marginal]

_POSITIVE = ("std", "cov", "log_std", "scale", "shape", "rate", "dof", "alpha", "beta")
_SIGNED_SHAPE = ("gev", "gpd")
_MOMENTS = ("mean", "std", "cov")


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


def _log_uniform(lower: float, upper: float) -> Marginal:
    if lower <= 0:
        raise SpecError(
            f"must be above 0 for a log-uniform law, not {lower:g}: give the smallest plausible "
            "value, or use a uniform law",
            "lower",
        )
    return scipy_law("loguniform", lower, upper)


def _beta(alpha: float, beta: float, lower: float = 0, upper: float = 1) -> Marginal:
    return scipy_law("beta", alpha, beta, lower, upper - lower)


def _by_shape(name: str) -> Form:
    return lambda shape, scale, location=0: FAMILIES[name].make(location, scale, shape)


def _by_scale(name: str) -> Form:
    return lambda scale, location=0: FAMILIES[name].make(location, scale, 0)


def _by_mode(name: str) -> tuple[Form, Form]:
    make = FAMILIES[name].make
    return lambda mode, scale: make(mode, scale, 0), lambda location, scale: make(
        location, scale, 0
    )


DISTRIBUTIONS: dict[str, tuple[Form, ...]] = {
    "normal": (Normal,),
    "lognormal": (
        _lognormal,
        lambda log_mean, log_std, location=0: (
            FAMILIES["lognormal"].make(location, math.exp(log_mean), log_std)
            if location
            else Lognormal(log_mean, log_std)
        ),
    ),
    "gumbel": (_gumbel, *_by_mode("gumbel")),
    "gumbel-min": _by_mode("gumbel-min"),
    "uniform": (Uniform,),
    "log-uniform": (_log_uniform,),
    "triangular": (_triangular,),
    "exponential": (
        lambda rate, location=0: FAMILIES["exponential"].make(location, 1 / rate, 0),
        _by_scale("exponential"),
    ),
    "rayleigh": (_by_scale("rayleigh"),),
    "weibull": (_by_shape("weibull"),),
    "gamma": (
        _by_shape("gamma"),
        lambda shape, rate, location=0: FAMILIES["gamma"].make(location, 1 / rate, shape),
    ),
    "beta": (_beta,),
    "logistic": (_by_mode("logistic")[1],),
    "student": (lambda dof, location=0, scale=1: FAMILIES["student"].make(location, scale, dof),),
    "frechet": (_by_shape("frechet"),),
    "gev": (_by_shape("gev"),),
    "gpd": (_by_shape("gpd"),),
    "constant": (lambda value: Discrete([value], [1]),),
}
OTHER_NAMES = {
    "loguniform": "log-uniform",
    "gumbel_min": "gumbel-min",
    "student-t": "student",
    "fréchet": "frechet",
    "generalised-pareto": "gpd",
    "generalized-pareto": "gpd",
}
OTHER_KEYS = {"df": "dof", "nu": "dof", "loc": "location"}


def keys_of(distribution: str) -> list[str]:
    """The keys with one number each that this law accepts."""
    keys = [key for form in DISTRIBUTIONS[distribution] for key in _parameters(form)]
    keys += _MOMENTS if distribution != "constant" else ()
    return list(
        dict.fromkeys([*keys, *(other for other, key in OTHER_KEYS.items() if key in keys)])
    )


def build_marginal(
    distribution: str, values: Mapping[str, float], quantiles: Mapping[float, float] | None = None
) -> Marginal:
    given = [*values, *(["quantiles"] if quantiles else [])]
    values = _checked(distribution, values)
    for form in () if quantiles else DISTRIBUTIONS[distribution]:
        parameters = _parameters(form)
        required = {key for key, found in parameters.items() if found.default is found.empty}
        if required <= set(values) <= set(parameters):
            return form(**values)
    targets = [Target(key, values.pop(key)) for key in ("mean", "std") if key in values]
    is_mixed = bool(targets) == bool(quantiles) or (targets and targets[0].what != "mean")
    if is_mixed or distribution == "constant" or not set(values) <= set(_known_keys(distribution)):
        raise SpecError(
            f"{distribution} takes {_accepted(distribution)}, but has ({', '.join(given)})"
        )
    targets += _quantile_targets(quantiles or {})
    try:
        law = _matching(distribution, targets, values)
    except SpecError as error:
        raise SpecError(f"{error}: {distribution} takes {_accepted(distribution)}") from None
    if law is None:
        hint = _HINTS.get(distribution, "")
        if "location" in _known_keys(distribution):
            hint += f" They must lie above its location, which is {values.get('location', 0):g}."
        what = "quantiles" if quantiles else "moments"
        raise SpecError(
            f"no {distribution} law has these {what}.{hint}", "quantiles" if quantiles else "mean"
        )
    return law


_HINTS = {
    "beta": " They must lie between lower and upper (0 and 1 by default), with std² below"
    " (mean - lower) * (upper - mean).",
    "student": " It has a standard deviation only with dof above 2.",
    "gev": " It has a standard deviation only with a shape below 0.5.",
    "gpd": " Give a 'shape', which must be below 0.5 for moments, to have the location found.",
    "log-uniform": " They must lie above 0.",
    "triangular": " They are more lopsided than a triangle can be.",
}


def _parameters(form: Form) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(form).parameters


def _checked(distribution: str, given: Mapping[str, float]) -> dict[str, float]:
    """The values under their main keys, with `cov` turned into `std`."""
    values: dict[str, float] = {}
    for key, value in given.items():
        main = OTHER_KEYS.get(key, key)
        if main in values:
            raise SpecError(f"this is another name for {main!r}: give only one", key)
        if (
            main in _POSITIVE
            and value <= 0
            and not (key == "shape" and distribution in _SIGNED_SHAPE)
        ):
            raise SpecError(f"must be above 0, not {value:g}", key)
        values[main] = value
    lower, upper = (0, 1) if distribution == "beta" else (-math.inf, math.inf)
    if (lower := values.get("lower", lower)) >= values.get("upper", upper):
        raise SpecError(f"must be above lower ({lower:g})", "upper")
    if "cov" in values and "mean" in values and "std" not in values:
        if not values["mean"]:
            raise SpecError("this is a share of the mean, which is 0: give 'std'", "cov")
        values["std"] = values.pop("cov") * abs(values["mean"])
    return values


def _quantile_targets(quantiles: Mapping[float, float]) -> list[Target]:
    ordered = sorted(quantiles.items())
    for (level, value), (next_level, next_value) in pairwise(ordered):
        if next_value <= value:
            raise SpecError(
                f"each level is the probability of lying below its value, so the value at "
                f"{next_level:g} must be above the {value:g} at {level:g}",
                "quantiles",
            )
    return [Target(*quantile) for quantile in ordered]


def _known_keys(distribution: str) -> list[str]:
    if distribution not in FAMILIES:
        return ["lower", "upper"] if distribution == "beta" else []
    return list(FAMILIES[distribution].known)


def _matching(name: str, targets: list[Target], values: Mapping[str, float]) -> Marginal | None:
    if name == "beta":
        return match_beta(targets, values.get("lower", 0), values.get("upper", 1))
    family = FAMILIES[name]
    if family.needs and family.needs not in values:
        raise SpecError(f"{family.needs!r} is missing")
    known = {family.known[key]: value for key, value in values.items()}
    if "mode" in known:
        targets = [*targets, Target("mode", known.pop("mode"))]
    # A log-uniform law cannot be shifted.
    return match(family, targets, {**known, **family.usual} if not family.known else known)


def _accepted(distribution: str) -> str:
    forms = [
        [
            key if found.default is found.empty else f"[{key}]"
            for key, found in _parameters(f).items()
        ]
        for f in DISTRIBUTIONS[distribution]
    ]
    if distribution != "constant":
        needed = {"student": "dof", "gev": "shape"}.get(distribution)
        known = [key if key == needed else f"[{key}]" for key in _known_keys(distribution)]
        ways = [["mean", "std"], ["mean", "cov"], ["two quantiles"]]
        forms += [[*way, *known] for way in ways if way not in forms]
    return " or ".join(f"({', '.join(form)})" for form in forms)
