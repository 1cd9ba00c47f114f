"""The parametric laws that a study can name, and the ways to give each."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from uq.errors import SpecError, under
from uq.inputs.discrete import discrete
from uq.inputs.families import FAMILIES
from uq.inputs.foreign import scipy_counts, scipy_law
from uq.inputs.laws import Gumbel, Lognormal, Normal, Triangular, Uniform
from uq.inputs.marginal import Marginal
from uq.inputs.matching import Target, match, match_beta
from uq.inputs.rowwise import InvalidRows, exp, log, log1p, require, sqrt

# One way to give a law. The names of its arguments are the keys in the study file.
Form = Callable[..., Marginal]

_POSITIVE = ("std", "cov", "log_std", "scale", "shape", "rate", "dof", "alpha", "beta")
_SIGNED_SHAPE = ("gev", "gpd")
_MOMENTS = ("mean", "std", "cov")


def _lognormal(mean: float, std: float) -> Marginal:
    with under("mean"):
        require(mean > 0, "a lognormal's mean must be above 0, not {:g}", mean)
    log_variance = log1p((std / mean) ** 2)
    return Lognormal(log(mean) - log_variance / 2, sqrt(log_variance))


def _gumbel(mean: float, std: float) -> Marginal:
    scale = std * math.sqrt(6) / math.pi
    return Gumbel(mean - np.euler_gamma * scale, scale)


def _triangular(lower: float, mode: float, upper: float) -> Marginal:
    with under("mode"):
        is_inside = (lower <= mode) & (mode <= upper)
        require(is_inside, "must lie between {:g} and {:g}, not at {:g}", lower, upper, mode)
    return Triangular(lower, mode, upper)


def _log_uniform(lower: float, upper: float) -> Marginal:
    with under("lower"):
        require(
            lower > 0,
            "must be above 0 for a log-uniform law, not {:g}: give the smallest plausible value, "
            "or use a uniform law",
            lower,
        )
    return scipy_law("loguniform", lower, upper)


def _beta(alpha: float, beta: float, lower: float = 0, upper: float = 1) -> Marginal:
    return scipy_law("beta", alpha, beta, lower, upper - lower)


def _poisson(mean: float) -> Marginal:
    with under("mean"):
        require(mean >= 0, "must be 0 or more, not {:g}", mean)
    return scipy_counts("poisson", mean)


def _binomial(trials: float, probability: float) -> Marginal:
    with under("trials"):
        require((trials >= 0) & (trials % 1 == 0), "expected a whole number, not {:g}", trials)
    with under("probability"):
        require(abs(probability - 0.5) <= 0.5, "must lie between 0 and 1, not at {:g}", probability)
    return scipy_counts("binom", trials, probability)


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
            FAMILIES["lognormal"].make(location, exp(log_mean), log_std)
            if np.any(location)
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
    "poisson": (_poisson,),
    "binomial": (_binomial,),
    "constant": (lambda value: discrete([value], [1]),),
}
COUNTS = ("poisson", "binomial")
_BY_OWN_KEYS = (*COUNTS, "constant")
OTHER_NAMES = {
    "loguniform": "log-uniform",
    "gumbel_min": "gumbel-min",
    "student-t": "student",
    "fréchet": "frechet",
    "generalised-pareto": "gpd",
    "generalized-pareto": "gpd",
}
OTHER_KEYS = {"df": "dof", "nu": "dof", "loc": "location", "n": "trials", "p": "probability"}


def main_name(distribution: str) -> str:
    return OTHER_NAMES.get(distribution, distribution)


def is_positive(distribution: str, key: str) -> bool:
    return key in _POSITIVE and not (key == "shape" and distribution in _SIGNED_SHAPE)


def keys_of(distribution: str) -> list[str]:
    """The keys with one number each that this law accepts."""
    keys = [key for form in DISTRIBUTIONS[distribution] for key in _parameters(form)]
    keys += _MOMENTS if distribution not in _BY_OWN_KEYS else ()
    return list(
        dict.fromkeys([*keys, *(other for other, key in OTHER_KEYS.items() if key in keys)])
    )


def build_marginal(
    distribution: str, values: Mapping[str, Any], quantiles: Mapping[float, Any] | None = None
) -> Marginal:
    """Each value is a number, or an array with one for each row of the points."""
    given = [*values, *(["quantiles"] if quantiles else [])]
    values = _checked(distribution, values)
    for form in () if quantiles else DISTRIBUTIONS[distribution]:
        parameters = _parameters(form)
        required = {key for key, found in parameters.items() if found.default is found.empty}
        if required <= set(values) <= set(parameters):
            return form(**values)
    targets = [Target(key, values.pop(key)) for key in ("mean", "std") if key in values]
    is_mixed = bool(targets) == bool(quantiles) or (targets and targets[0].what != "mean")
    if (
        is_mixed
        or distribution in _BY_OWN_KEYS
        or not set(values) <= set(_known_keys(distribution))
    ):
        raise SpecError(
            f"{distribution} takes {_accepted(distribution)}, but has ({', '.join(given)})"
        )
    targets += _quantile_targets(quantiles or {})
    try:
        law = _matching(distribution, targets, values)
    except InvalidRows:
        raise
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


@cache
def _parameters(form: Form) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(form).parameters


def _checked(distribution: str, given: Mapping[str, float]) -> dict[str, float]:
    """The values under their main keys, with `cov` turned into `std`."""
    values: dict[str, float] = {}
    for key, value in given.items():
        main = OTHER_KEYS.get(key, key)
        if main in values:
            raise SpecError(f"this is another name for {main!r}: give only one", key)
        if is_positive(distribution, main):
            with under(key):
                require(value > 0, "must be above 0, not {:g}", value)
        values[main] = value
    lower, upper = (0, 1) if distribution == "beta" else (-math.inf, math.inf)
    with under("upper"):
        lower = values.get("lower", lower)
        require(lower < values.get("upper", upper), "must be above lower ({:g})", lower)
    if "cov" in values and "mean" in values and "std" not in values:
        with under("cov"):
            require(values["mean"] != 0, "this is a share of the mean, which is 0: give 'std'")
        values["std"] = values.pop("cov") * abs(values["mean"])
    return values


def _quantile_targets(quantiles: Mapping[float, float]) -> list[Target]:
    ordered = sorted(quantiles.items())
    for (level, value), (next_level, next_value) in pairwise(ordered):
        with under("quantiles"):
            require(
                next_value > value,
                "each level is the probability of lying below its value, so the value at "
                f"{next_level:g} must be above the {{:g}} at {level:g}",
                value,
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
    if distribution not in _BY_OWN_KEYS:
        needed = {"student": "dof", "gev": "shape"}.get(distribution)
        known = [key if key == needed else f"[{key}]" for key in _known_keys(distribution)]
        ways = [["mean", "std"], ["mean", "cov"], ["two quantiles"]]
        forms += [[*way, *known] for way in ways if way not in forms]
    return " or ".join(f"({', '.join(form)})" for form in forms)
