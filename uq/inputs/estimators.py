"""Each law's parameters from data, by maximum likelihood unless a comment says otherwise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.inputs.laws import Triangular

Parameters = dict[str, float]


class Estimator(NamedTuple):
    estimate: Callable[[Floats], Parameters]
    """It gives the keys of a study file."""
    lowest: float = -math.inf
    highest: float = math.inf
    """The data must lie strictly between these."""


def _standardised(name: str, x: Floats, *start: float) -> list[float]:
    """SciPy's fit. Its optimisers fail on data far from zero, or in small or large units."""
    from scipy import stats

    centre, spread = x.mean(), x.std()
    guess = {"loc": -0.3, "scale": 0.9} if start else {}
    *shapes, location, scale = getattr(stats, name).fit((x - centre) / spread, *start, **guess)
    return [*shapes, centre + spread * location, spread * scale]


def _gumbel(x: Floats) -> Parameters:
    mode, scale = _standardised("gumbel_r", x)
    return {"mode": mode, "scale": scale}


def _gumbel_min(x: Floats) -> Parameters:
    mirrored = _gumbel(-x)
    return {"mode": -mirrored["mode"], "scale": mirrored["scale"]}


def _power_of(logs: Parameters) -> Parameters:
    """The logarithm of a Weibull or Fréchet variable has a Gumbel law."""
    return {"shape": 1 / logs["scale"], "scale": math.exp(logs["mode"])}


def _uniform(x: Floats) -> Parameters:
    # The unbiased bounds. The likeliest ones would rule out any value beyond the data.
    gap = np.ptp(x) / (len(x) - 1)
    return {"lower": x.min() - gap, "upper": x.max() + gap}


def _triangular(x: Floats) -> Parameters:
    from scipy.optimize import minimize

    unit = (x - x.min()) / np.ptp(x)

    def corners(free: Floats) -> tuple[float, float, float]:
        # As for the uniform law, the bounds keep a gap from the data.
        lower, upper = -1 / len(x) - abs(free[0]), 1 + 1 / len(x) + abs(free[2])
        return lower, float(np.clip(free[1], lower, upper)), upper

    def cost(free: Floats) -> float:
        return -float(np.log(Triangular(*corners(free)).density(unit)).sum())

    best = minimize(
        cost, [0.05, np.clip(3 * unit.mean() - 1, 0.05, 0.95), 0.05], method="Nelder-Mead"
    )
    found = x.min() + np.ptp(x) * np.array(corners(best.x))
    return dict(zip(("lower", "mode", "upper"), found, strict=True))


def _gamma(x: Floats) -> Parameters:
    from scipy import stats

    shape, _, scale = stats.gamma.fit(x, floc=0)
    return {"shape": shape, "scale": scale}


def _beta(x: Floats) -> Parameters:
    from scipy import stats

    alpha, beta, *_ = stats.beta.fit(x, floc=0, fscale=1)
    return {"alpha": alpha, "beta": beta}


def _gev(x: Floats) -> Parameters:
    shape, location, scale = _standardised("genextreme", x, 0.0)
    return {"shape": -shape, "location": location, "scale": scale}


def _gpd(x: Floats) -> Parameters:
    from scipy import stats

    shape, _, scale = stats.genpareto.fit(x / x.mean(), 0.0, floc=0, scale=1)
    return {"shape": shape, "scale": scale * x.mean()}


def _named(keys: tuple[str, ...], name: str, *start: float) -> Estimator:
    return Estimator(lambda x: dict(zip(keys, _standardised(name, x, *start), strict=True)))


ESTIMATORS = {
    "normal": Estimator(lambda x: {"mean": x.mean(), "std": x.std()}),
    "lognormal": Estimator(lambda x: {"log_mean": np.log(x).mean(), "log_std": np.log(x).std()}, 0),
    "gumbel": Estimator(_gumbel),
    "gumbel-min": Estimator(_gumbel_min),
    "weibull": Estimator(lambda x: _power_of(_gumbel_min(np.log(x))), 0),
    "gamma": Estimator(_gamma, 0),
    "logistic": _named(("location", "scale"), "logistic"),
    "exponential": Estimator(lambda x: {"rate": 1 / x.mean()}, -5e-324),
    "uniform": Estimator(_uniform),
    "log-uniform": Estimator(lambda x: {k: math.exp(v) for k, v in _uniform(np.log(x)).items()}, 0),
    "triangular": Estimator(_triangular),
    "rayleigh": Estimator(lambda x: {"scale": math.sqrt(np.mean(x**2) / 2)}, 0),
    "beta": Estimator(_beta, 0, 1),
    "student": _named(("dof", "location", "scale"), "t", 5.0),
    "frechet": Estimator(lambda x: _power_of(_gumbel(np.log(x))), 0),
    "gev": Estimator(_gev),
    "gpd": Estimator(_gpd, -5e-324),
}
USUAL_CANDIDATES = tuple(ESTIMATORS)[:9]
