"""Models whose indices are known from closed forms or quadrature, and not from our estimators.

Cases A to E are those of P. Derennes' thesis on Borgonovo's indices. G stands in for its launcher.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.estimation.contract import Context, Samples
from uq.inputs import JointLaw
from uq.inputs.copulas.elliptical import GaussianCopula
from uq.inputs.laws import Normal, Uniform
from uq.sensitivity.index import SensitivityResult
from uq.sensitivity.methods import METHODS, measure
from uq.sensitivity.subject import Given, Subject


@dataclass(frozen=True)
class Case:
    law: JointLaw
    model: Callable[[Floats], Floats]
    truth: Mapping[str, Sequence[float]]
    event: str = ""
    probability: float = 0.0

    def evaluate(self, x: Floats) -> dict[str, Floats]:
        return {"y": self.model(x)}

    def run(
        self, method: str, calls: int, seed: int = 0, *, given: bool = False, **options: Any
    ) -> SensitivityResult:
        """A `given` sample is a table of independent runs."""
        rng, table = np.random.default_rng(seed), None
        if given:
            x = self.law.sample(calls, rng)
            table = Given(Samples(x, self.evaluate(x), {"call": np.arange(calls)}, None))
        event = self.event if method == "failure" else None
        context = Context(self.law, {}, "bound")
        subject = Subject(self.evaluate, context, calls, event=event, given=table)
        return measure(method, subject, METHODS[method].options(**options), rng)


def normals(*stds: float, correlation: Floats | None = None) -> JointLaw:
    marginals = {f"x{place}": Normal(0, std) for place, std in enumerate(stds, 1)}
    copulas = [] if correlation is None else [GaussianCopula(list(marginals), correlation)]
    return JointLaw(marginals, copulas)


def gaussian_delta(explained: float) -> float:
    """Delta where inputs and output are jointly normal, from the explained share of variance."""
    if not 1e-12 < explained < 1 - 1e-12:
        return float(round(explained))
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    mean, std = math.sqrt(explained) * z, math.sqrt(1 - explained)
    # The conditional density lies above the plain one between a and b.
    reach = std * np.sqrt(mean**2 - 2 * explained * math.log(std))
    a, b = (mean - reach) / explained, (mean + reach) / explained
    shift = ndtr((b - mean) / std) - ndtr((a - mean) / std) - ndtr(b) + ndtr(a)
    return float(np.average(shift, weights=weights))


def shapley_values(worth: Callable[[list[int]], float], size: int) -> list[float]:
    """By the definition, over all groups."""
    return [
        sum(
            (worth([*group, i]) - worth([*group])) / (size * math.comb(size - 1, count))
            for count in range(size)
            for group in combinations(set(range(size)) - {i}, count)
        )
        for i in range(size)
    ]


def linear(slopes: Sequence[float], correlation: Floats | None = None) -> Case:
    """A weighted sum of standard normal inputs. Those after the last slope but 0 are unrelated."""
    a, size = np.array(slopes, dtype=float), len(slopes)
    matrix = np.eye(size) if correlation is None else correlation
    related = 1 + int(np.flatnonzero(matrix @ a)[-1])

    def explained(group: list[int]) -> float:
        shared = (matrix @ a)[group]
        return shared @ np.linalg.solve(matrix[np.ix_(group, group)], shared) / (a @ matrix @ a)

    alone = np.array([explained([i]) for i in range(size)])
    rest = [0.0] * (size - related)
    truth = {
        "delta": [gaussian_delta(share) for share in alone],
        "first": alone,
        "cramer_von_mises": 3 / np.pi * np.arcsin((1 + alone) / 2) - 0.5,
        "quantile_contrast": 1 - np.sqrt(np.maximum(1 - alone, 0)),
        "shapley": shapley_values(explained, related) + rest,
        "delta_shapley": shapley_values(lambda g: gaussian_delta(explained(g)), related) + rest,
    }
    return Case(normals(*[1] * size, correlation=correlation), lambda x: x @ a, truth)


def _ishigami(x: Floats) -> Floats:
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def _ishigami_slopes() -> list[float]:
    """Each mean squared slope in the input's normal score, over the variance."""
    z = np.linspace(-8, 8, 4001)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    x, stretch, mass = math.pi * (2 * ndtr(z) - 1), 2 * math.pi * density, density / density.sum()
    squares = (
        mass @ (np.cos(x) * stretch) ** 2 * (mass @ (1 + 0.1 * x**4) ** 2),
        mass @ (7 * np.sin(2 * x) * stretch) ** 2,
        mass @ (0.4 * x**3 * stretch) ** 2 / 2,
    )
    return [square / 13.844588 for square in squares]


def _decaying(size: int, linked: int) -> Floats:
    matrix, places = np.eye(size), np.arange(linked)
    matrix[:linked, :linked] = 1 / (1 + np.abs(places[:, None] - places))
    return matrix


def _quadratic_event_shares() -> list[float]:
    """The Shapley effects of x1 + x2² > 15, from the variance of its probability given each."""
    z = np.linspace(-12, 12, 48001)
    mass = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    chances = np.array([2 * ndtr(-np.sqrt(15 - z)), ndtr(z**2 - 15)])
    p = chances[0] @ mass
    first, second = (chances**2 @ mass - p**2) / (p * (1 - p))
    return [(1 + first - second) / 2, (1 + second - first) / 2]


ISHIGAMI = Case(
    JointLaw({name: Uniform(-math.pi, math.pi) for name in ("x1", "x2", "x3")}),
    _ishigami,
    {
        "first": (0.313905, 0.442411, 0),
        "total": (0.557589, 0.442411, 0.243684),
        "shapley": (0.435747, 0.442411, 0.121842),
        "dgsm": _ishigami_slopes(),
    },
)
A = linear([1, 5**0.5])
B = linear([1.7, 1.8, 1.9, 2], _decaying(4, 4))
C = Case(
    normals(1, 1, 1, 1), lambda x: np.exp(x.sum(axis=1)), {"delta": [gaussian_delta(0.25)] * 4}
)
D = Case(
    normals(1, 5**0.5),
    lambda x: x[:, 0] + (x[:, 0] > 3) * np.abs(x[:, 1]),
    {"target": (ndtr(3), 0), "conditional": (0.0817, 0.7684), "shapley": (1, 0)},
    "y > 3",
    ndtr(-3),
)
E = Case(
    normals(1, 1),
    lambda x: x[:, 0] + x[:, 1] ** 2,
    {
        "delta": (0.4929, 0.3049),
        "target": (0.2093, 0.9991),
        "conditional": (0.0010, 0.4196),
        "mu_star": (1, 2 / math.pi**0.5),
        "sigma": (0, 2**0.5),
        "shapley": _quadratic_event_shares(),
    },
    "y > 15",
    1.2387e-4,
)
G = Case(
    normals(*[1] * 6),
    lambda x: np.hypot(x @ [0.1, 0.75, 0.52, 0, 0.1, 0.38], 0.65 * x[:, 3]),
    {"delta": (0.002, 0.152, 0.063, 0.324, 0.002, 0.032)},
)
PAIR = linear([1, 0], np.array([[1, 0.8], [0.8, 1]]))
# No polynomial follows it. Of its variance of 1.5, x2 explains 0.5 alone and 0.5 with x1.
JUMP = Case(
    normals(1, 1, 1, 1),
    lambda x: 2**0.5 * (x[:, 0] > 0) * x[:, 1] + 0.5**0.5 * np.sign(x[:, 2]),
    {
        "first": (0, 1 / 3, 1 / 3, 0),
        "total": (1 / 3, 2 / 3, 1 / 3, 0),
        "shapley": (1 / 6, 1 / 2, 1 / 3, 0),
    },
)
EIGHT = linear([3, 2, 2, 2, 1, 0, 0, 0])
TWENTY = linear([3, 2.5, 2, 1.5, 1, 0.5] + [0] * 14, _decaying(20, 6))
