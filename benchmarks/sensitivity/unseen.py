"""Models on which no constant of an estimator was chosen. Their indices come from quadrature."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.sensitivity.cases import Case, linear, normals
from uq.arrays import Floats

_BINS = 1000


def _nodes(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def deltas(model: Callable[[Floats, Floats], Floats]) -> list[float]:
    """By the definition, for two standard normal inputs, in equally likely bins of the output."""
    held, free = _nodes(1000), _nodes(20_000)
    edges = np.quantile(model(_nodes(2001)[:, None], _nodes(2000)), np.arange(1, _BINS) / _BINS)

    def delta(given: Callable[[float], Floats]) -> float:
        laws = np.array([np.bincount(edges.searchsorted(given(x)), minlength=_BINS) for x in held])
        return float(np.abs(laws - laws.mean(axis=0)).sum() / laws.sum() / 2)

    return [delta(lambda x: model(x, free)), delta(lambda x: model(free, x))]


def _pair(model: Callable[[Floats, Floats], Floats]) -> Case:
    return Case(normals(1, 1), lambda x: model(*x.T), {"delta": deltas(model)})


def _beyond(slopes: list[float], beta: float, sides: int) -> Case:
    """A sum of standard normal inputs that passes `beta` deviations, on one side or on both."""
    a = np.array(slopes) / np.linalg.norm(slopes)
    x, y = np.linspace(-9, 9, 1801)[:, None], beta + (np.arange(600) + 0.5) / 200
    plain = np.exp(-(x[:, 0] ** 2) / 2) / np.exp(-(x**2) / 2).sum()
    truth: dict[str, list[float]] = {"target": [], "conditional": []}
    for rho in a:
        joint = np.exp(-(y**2) / 2 - (x - rho * y) ** 2 / (1 - rho**2) / 2)
        joint = np.hstack([joint, joint[::-1]][:sides])
        joint /= joint.sum()
        within = joint.sum(axis=1)
        truth["target"].append(np.abs(within - plain).sum() / 2)
        truth["conditional"].append(np.abs(joint - np.outer(within, joint.sum(axis=0))).sum() / 2)
    event = f"y > {beta}" + f" or y < {-beta}" * (sides - 1)
    return Case(linear(slopes).law, lambda x: x @ a, truth, event, sides * ndtr(-beta))


CASES: dict[str, Callable[[], Case]] = {
    "PRODUCT": lambda: _pair(lambda a, b: a * b),
    "WAVE": lambda: _pair(lambda a, b: np.sin(4 * a) + b / 2),
    "BOX": lambda: _pair(lambda a, b: ndtr(a) + 2 * ndtr(b)),
    "LARGER": lambda: _pair(np.maximum),
    "TEN": lambda: _beyond([5, 4, 3, 2, 1, 1, 1, 0, 0, 0], 4, 1),
    "TAILS": lambda: _beyond([3, 2, 1, 0], 3.5, 2),
}
