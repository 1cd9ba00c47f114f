"""Problems with known answers. T3 to T7 and the cable are from Piera Martinez's thesis."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr

from uq.arrays import Floats
from uq.estimation.contract import Context
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.study.kinds import KINDS

Model = Callable[[Floats], Mapping[str, Floats]]


class Case(NamedTuple):
    dimension: int
    model: Model
    """Of independent standard normal inputs."""

    def analyse(self, seed: int = 0, on_failure: str = "bound", **keys: Any) -> Any:
        """Run an analysis as a study does, but without a store."""
        law = JointLaw({f"x{index + 1}": Normal(0, 1) for index in range(self.dimension)})
        analysis = KINDS[keys.setdefault("kind", "extremes")].model_validate(keys)
        return analysis.run(self.model, Context(law, {}, on_failure), np.random.default_rng(seed))


LAWS = {
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "Student (5)": stats.t(5),
    "uniform": stats.uniform(),
}


def _wing(u: Floats) -> Mapping[str, Floats]:
    force, length, modulus, inertia = (u + np.array([1, 10, 50, 5])).T
    return {"y": -force * length**3 / (6 * modulus * inertia)}


WING, WING_EVENT, WING_PROBABILITY = Case(4, _wing), "y <= -4", 2.871e-3  # T3


def arc(size: int, rng: np.random.Generator) -> Floats:
    """T5: points scattered about an arc."""
    angle = rng.uniform(0.125 * np.pi, 1.375 * np.pi, size)
    return 5 * np.column_stack([np.sin(angle), np.cos(angle)]) + rng.standard_normal((size, 2))


def _squared_sum(u: Floats) -> Mapping[str, Floats]:
    cut = stats.truncnorm(-3, 3).ppf(ndtr(u))
    return {"y": (5 * cut[:, 0] + 10 + 2 * cut[:, 1]) ** 2}


SQUARED_SUM, SQUARED_SUM_MAXIMUM = Case(2, _squared_sum), 961.0  # T6


def _pi_cell(u: Floats) -> Mapping[str, Floats]:
    inner, outer = (30 + 270 * ndtr(u)).T
    omega, capacity = 2 * np.pi * 6e6, 1e-10
    z, a = 0.01 + 1e-7j * omega, 1j * omega * capacity * inner
    source, series = 30 / (a + (1 + a / 2) * (2 + a * z)), 2 * inner + z * (2 + a)
    return {"y": np.abs(source / (outer + series / (2 + a + 0.5j * omega * capacity * series)))}


PI_CELL, PI_CELL_MAXIMUM = Case(2, _pi_cell), 0.37564  # T7


def logistic_tails(u: Floats, alpha: float) -> Floats:
    """From four normal columns, two tail probabilities with a Gumbel copula (Stephenson, 2003)."""
    angle, (wait, *waits) = np.pi * ndtr(u[:, 0]), -np.log(ndtr(u[:, 1:])).T
    stable = (np.sin((1 - alpha) * angle) / wait) ** ((1 - alpha) / alpha)
    stable *= np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    return -np.expm1(-((np.array(waits) / stable) ** alpha))


CABLE_MARGINS = {"a": (-0.5, 0.750, -0.200), "b": (-0.04, 0.076, -0.121)}  # threshold, scale, shape
CABLE_RATE, CABLE_ALPHA, CABLE_EVENT, CABLE_PROBABILITY = 0.0129, 0.125, "a > 0 or b > 0", 0.00770


def _cable(u: Floats) -> Mapping[str, Floats]:
    """Only the tails are published. Below the thresholds, each margin here is uniform."""
    outputs = {}
    for name, tail in zip(CABLE_MARGINS, logistic_tails(u, CABLE_ALPHA), strict=True):
        threshold, scale, shape = CABLE_MARGINS[name]
        excess = stats.genpareto.isf(np.minimum(tail / CABLE_RATE, 1), shape, scale=scale)
        outputs[name] = threshold + excess - 5 * scale * np.maximum(tail - CABLE_RATE, 0)
    return outputs


CABLE = Case(4, _cable)


def logistic_pair(alpha: float) -> Case:
    """Exponential margins, with a Gumbel copula."""
    return Case(4, lambda u: dict(zip("ab", -np.log(logistic_tails(u, alpha)), strict=True)))


def logistic_either(alpha: float, a: float, b: float) -> float:
    x = -np.log1p(-np.exp([-a, -b]))
    return float(-np.expm1(-(np.sum(x ** (1 / alpha)) ** alpha)))


def logistic_both(alpha: float, a: float, b: float) -> float:
    return float(np.exp(-a) + np.exp(-b) - logistic_either(alpha, a, b))


def normal_pair(rho: float) -> Case:
    return Case(2, lambda u: {"a": u[:, 0], "b": u @ [rho, np.sqrt(1 - rho**2)]})


def normal_both(rho: float, a: float, b: float) -> float:
    def density(x: float) -> float:
        return float(stats.norm.pdf(x) * ndtr((rho * x - b) / np.sqrt(1 - rho**2)))

    return float(integrate.quad(density, a, a + 10, epsabs=0)[0])
