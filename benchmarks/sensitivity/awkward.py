"""Models with kinks, plateaus, edges and heavy tails. Their indices come from quadrature."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri, rel_entr

from benchmarks.sensitivity.cases import Case, linear, normals
from uq.arrays import Floats

Model = Callable[[Floats, Floats], Floats]

_BINS = 1000


def _nodes(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def deltas(model: Model) -> list[float]:
    """By the definition, for two standard normal inputs, in equally likely bins of the output."""
    held, free = _nodes(1000), _nodes(20_000)
    edges = np.quantile(model(_nodes(2001)[:, None], _nodes(2000)), np.arange(1, _BINS) / _BINS)

    def delta(given: Callable[[float], Floats]) -> float:
        laws = np.array([np.bincount(edges.searchsorted(given(x)), minlength=_BINS) for x in held])
        return float(np.abs(laws - laws.mean(axis=0)).sum() / laws.sum() / 2)

    return [delta(lambda x: model(x, free)), delta(lambda x: model(free, x))]


def by_delta(model: Model) -> Case:
    return Case(normals(1, 1), lambda x: model(*x.T), {"delta": deltas(model)})


def by_variance(model: Model) -> Case:
    z = (np.arange(1000) + 0.5) / 50 - 10
    mass = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    y = model(z[:, None], z)
    y -= mass @ y @ mass
    first = np.array([y @ mass, mass @ y]) ** 2 @ mass / (mass @ y**2 @ mass)
    total = 1 - first[::-1]
    truth = {"first": first, "total": total, "shapley": (first + total) / 2}
    return Case(normals(1, 1), lambda x: model(*x.T), truth)


def lognormal_product(*stds: float) -> Case:
    """Each factor has the relative variance exp(std²) - 1, which gives the indices."""
    own = np.expm1(np.square(stds))
    whole = np.prod(1 + own) - 1
    truth = {"first": own / whole, "total": own / (1 + own) * (1 + whole) / whole}
    return Case(normals(*stds), lambda x: np.exp(x.sum(axis=1)), truth)


_DIVERGENCES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "total-variation": lambda p, q: np.abs(p - q) / 2,
    "kullback-leibler": rel_entr,
    "hellinger": lambda p, q: (np.sqrt(p) - np.sqrt(q)) ** 2 / 2,
    "chi-squared": lambda p, q: (p - q) ** 2 / q,
}


def beyond(
    slopes: list[float], beta: float, sides: int = 1, divergence: str = "total-variation"
) -> Case:
    """A sum of standard normal inputs that passes `beta` deviations, on one side or on both."""
    a, terms = np.array(slopes) / np.linalg.norm(slopes), _DIVERGENCES[divergence]
    # Chi-squared needs so wide a domain.
    x, y = np.linspace(-16, 16, 1601)[:, None], beta + (np.arange(1200) + 0.5) / 100
    plain = np.exp(-(x[:, 0] ** 2) / 2) / np.exp(-(x**2) / 2).sum()
    truth: dict[str, list[float]] = {"target": [], "conditional": []}
    for rho in a:
        joint = np.exp(-(y**2) / 2 - (x - rho * y) ** 2 / (1 - rho**2) / 2)
        joint = np.hstack([joint, joint[::-1]][:sides])
        joint /= joint.sum()
        within = joint.sum(axis=1)
        truth["target"].append(terms(within, plain).sum())
        product = np.maximum(np.outer(within, joint.sum(axis=0)), 1e-300)
        truth["conditional"].append(terms(joint, product).sum())
    event = f"y > {beta}" + f" or y < {-beta}" * (sides - 1)
    return Case(linear(slopes).law, lambda x: x @ a, truth, event, sides * ndtr(-beta))


CASES: dict[str, Callable[[], Case]] = {
    "PRODUCT": lambda: by_delta(lambda a, b: a * b),
    "WAVE": lambda: by_delta(lambda a, b: np.sin(4 * a) + b / 2),
    "BOX": lambda: by_delta(lambda a, b: ndtr(a) + 2 * ndtr(b)),
    "LARGER": lambda: by_delta(np.maximum),
    "KINK": lambda: by_variance(lambda a, b: np.abs(a) + b),
    "PLATEAU": lambda: by_variance(lambda a, b: np.tanh(a + b / 2)),
    "RIDGE": lambda: by_variance(np.maximum),
    "HEAVY": lambda: by_variance(lambda a, b: np.exp(a) + 2 * np.sign(b)),
    "PARETO": lambda: by_variance(lambda a, b: ndtr(-a) ** -0.3 + np.abs(b)),
    "FACTORS": lambda: lognormal_product(0.9, 0.6, 0.4, 0.2, 0.1),
    "TEN": lambda: beyond([5, 4, 3, 2, 1, 1, 1, 0, 0, 0], 4, 1),
    "TAILS": lambda: beyond([3, 2, 1, 0], 3.5, 2),
    "SUM-KL": lambda: beyond([1, 5**0.5], 6**0.5, divergence="kullback-leibler"),
    "SUM-H": lambda: beyond([1, 5**0.5], 6**0.5, divergence="hellinger"),
}
