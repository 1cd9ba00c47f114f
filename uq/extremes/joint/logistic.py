"""The logistic models of two tails, fitted by censored likelihood (Ledford and Tawn, 1996).

Beyond both thresholds P(Y1 <= y1, Y2 <= y2) = exp(-V(x1, x2)), where x = -log P(Y <= y).
Written here because no library fits these copulas to censored points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.extremes.joint.marginals import FailureSet, laplace_isf, laplace_sf


class Exponent(NamedTuple):
    """The exponent function V and its derivatives, at points x of shape (2, n)."""

    value: Floats
    gradient: Floats
    """Of shape (2, n)."""
    minus_mixed: Floats
    """Minus the mixed derivative."""


def _norm(x: Floats, weights: Floats, power: float) -> Exponent:
    """The `power`-norm of `weights * x`."""
    logs = power * np.log(weights[:, None] * x)
    total = np.logaddexp(logs[0], logs[1])
    value = np.exp(total / power)
    shares = np.exp(logs - total) / x
    return Exponent(value, value * shares, (power - 1) * value * shares[0] * shares[1])


def logistic(x: Floats, parameters: Floats) -> Exponent:
    """V = (x1^(1/α) + x2^(1/α))^α: the Gumbel copula."""
    return _norm(x, np.ones(2), 1 / parameters[0])


def negative_logistic(x: Floats, parameters: Floats) -> Exponent:
    """V = x1 + x2 - (x1^-α + x2^-α)^(-1/α): the Galambos copula."""
    joint = _norm(x, np.ones(2), -parameters[0])
    return Exponent(x.sum(axis=0) - joint.value, 1 - joint.gradient, -joint.minus_mixed)


def asymmetric_logistic(x: Floats, parameters: Floats) -> Exponent:
    """V = Σ (1 - p_j) x_j + (Σ (p_j x_j)^(1/α))^α."""
    joint, alone = _norm(x, parameters[1:], 1 / parameters[0]), 1 - parameters[1:, None]
    return Exponent(
        joint.value + (alone * x).sum(axis=0), joint.gradient + alone, joint.minus_mixed
    )


class LogisticFamily(NamedTuple):
    exponent: Callable[[Floats, Floats], Exponent]
    bounds: dict[str, tuple[float, float]]
    start: tuple[float, ...]


_ALPHA, _SHARE = (0.01, 0.999), (0.01, 1.0)
FAMILIES = {
    "logistic": LogisticFamily(logistic, {"alpha": _ALPHA}, (0.5,)),
    "negative-logistic": LogisticFamily(negative_logistic, {"alpha": (0.05, 100.0)}, (1.0,)),
    "asymmetric-logistic": LogisticFamily(
        asymmetric_logistic, {"alpha": _ALPHA, "p1": _SHARE, "p2": _SHARE}, (0.5, 0.8, 0.8)
    ),
}


@dataclass(frozen=True)
class Logistic:
    family: LogisticFamily
    values: Floats
    log_likelihood: float = np.nan
    """Of the copula."""

    @classmethod
    def fit(cls, family: LogisticFamily, scores: Floats, share: float) -> Self:
        """Fit to scores of shape (2, n). A score below the top `share` is censored there."""
        from scipy.optimize import minimize

        threshold = laplace_isf(share)
        extreme = scores[:, (scores > threshold).any(axis=0)]
        exceeds = extreme > threshold
        both = exceeds.all(axis=0)
        x = -np.log1p(-laplace_sf(np.maximum(extreme, threshold)))
        corner, others = np.full((2, 1), -np.log1p(-share)), scores.shape[1] - x.shape[1]

        def cost(logs: Floats) -> float:
            value, gradient, minus_mixed = family.exponent(x, np.exp(logs))
            density = np.where(exceeds, gradient, 1).prod(axis=0) + both * minus_mixed
            censored = others * family.exponent(corner, np.exp(logs)).value[0]
            return float(censored + np.sum(value - np.log(np.maximum(density, 1e-300))))

        bounds = np.log([*family.bounds.values()])
        # The cost is taken per point, or else the first step would reach a bound.
        found = minimize(lambda logs: cost(logs) / x.shape[1], np.log(family.start), bounds=bounds)
        return cls(family, np.exp(found.x), float(x[exceeds].sum()) - cost(found.x))

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.family.bounds, self.values.tolist(), strict=True))

    def probability(self, failure: FailureSet) -> float:
        """The sum of the probabilities of the vertical strips that make up the failure set."""
        edges, least = failure.staircase
        strips = self._both_above(edges[:-1], least) - self._both_above(edges[1:], least)
        return float(max(strips.sum(), 0))

    def _both_above(self, first: Floats, second: Floats) -> Floats:
        tails = laplace_sf(np.array([first, second]))
        x = -np.log1p(-np.clip(tails, 1e-300, 1 - 1e-15))
        joint = tails.sum(axis=0) + np.expm1(-self.family.exponent(x, self.values).value)
        return np.asarray(np.clip(joint, 0, tails.min(axis=0)))
