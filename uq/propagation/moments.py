"""The moment method, by bivariate dimension reduction (Xu and Rahman, 2004).

The model is run at the three Gauss-Hermite nodes of each axis, and of each plane, through the
origin of standard space. Those values fix one polynomial, whose moments are reported. The usual
recipe reduces each power of the output instead, and gives a sum of 20 squares the third cumulant
-6800 in place of 160.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.sampling import DEFAULT_LEVELS, OutputSummary, PropagationResult
from uq.propagation.statistics import Statistic
from uq.sampling.sobol import sobol_sequence

_NODES = (math.sqrt(3), -math.sqrt(3))
_TO_POWERS = np.linalg.inv([[node, node**2] for node in _NODES])
_BLOCK, _BLOCKS = 2**13, 64  # of draws from the polynomial


def calls_needed(dimension: int) -> int:
    return 2 * dimension**2 + 1


def propagate_moments(
    evaluate: Evaluator,
    law: JointLaw,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
    rng: np.random.Generator,
) -> PropagationResult:
    """Moments and quantiles of the outputs from 2 d² + 1 calls, without intervals.

    In standard space, g(u) ≈ g(0) + Σ g_i(u_i) + Σ_{i<j} g_ij(u_i, u_j), where each term is a
    polynomial of degree 2 in each of its variables, through the nodes 0 and ±√3. The result is
    exact for a model of that form. The mean and variance are in closed form; the quantiles,
    skewness and kurtosis come from Sobol' points on the polynomial.
    """
    steps = np.kron(np.eye(law.dimension), np.array(_NODES)[:, None])
    pairs = [(i, j) for i, j in combinations(range(len(steps)), 2) if i // 2 != j // 2]
    u = np.vstack([np.zeros(law.dimension), steps, *(steps[i] + steps[j] for i, j in pairs)])
    x = law.from_standard(u)
    outputs = evaluate(x)
    keeper = SampleKeeper(law.dimension)
    keeper.add(x, outputs)
    chosen = {output: outputs[output]} if output else outputs
    if not chosen or not all(np.isfinite(values).all() for values in chosen.values()):
        raise SimulationError("the moment method needs every one of its calls: use sampling here")

    summaries, doubts = {}, []
    for name, values in chosen.items():
        summaries[name] = _Polynomial(values, law.dimension, pairs).summary(levels, rng)
        if not np.ptp(values):
            doubts.append(f"{name} had the same value at all points, but may differ elsewhere.")
    for name, marginal in law.marginals.items():
        if not _three_nodes_suffice(
            marginal.from_standard(np.array([0, *_NODES])), *marginal.moments()
        ):
            doubts.append(f"Three points miss the spread of {name} by over 5%: use sampling.")
    caution = (
        "The moment method has no error estimate, so there are no intervals. It misses kinks, "
        "strong curvature and joint effects of three inputs, most of all in the outer quantiles."
    )
    return PropagationResult(
        method="moments",
        outputs=summaries,
        calls=len(x),
        converged=not doubts,
        warnings=(*doubts, caution),
        samples=keeper.finish(),
    )


def _three_nodes_suffice(x: Floats, mean: float, std: float) -> bool:
    """Whether the three-point Gauss-Hermite rule gives an input's deviation within 5%."""
    seen = math.sqrt(np.average((x - mean) ** 2, weights=[4, 1, 1]))
    return math.isclose(seen, std, rel_tol=0.05)


class _Polynomial:
    """`mean + linear·h + h·quadratic·h/2`, where h holds u and u² - 1 for each variable."""

    def __init__(self, values: Floats, dimension: int, pairs: Sequence[tuple[int, int]]) -> None:
        centre = values[0]
        univariate, bivariate = np.split(values[1:] - centre, [2 * dimension])
        interaction = np.zeros((2 * dimension, 2 * dimension))
        for (i, j), value in zip(pairs, bivariate, strict=True):
            interaction[i, j] = interaction[j, i] = value - univariate[i] - univariate[j]
        to_powers = np.kron(np.eye(dimension), _TO_POWERS)
        self._means = means = np.tile([0.0, 1.0], dimension)  # of u and u²
        self._quadratic = quadratic = to_powers @ interaction @ to_powers.T
        self._linear = to_powers @ univariate + quadratic @ means
        self._mean = float(centre + to_powers @ univariate @ means + means @ quadratic @ means / 2)
        variances = 1 + means
        self._std = math.sqrt(
            self._linear**2 @ variances + variances @ quadratic**2 @ variances / 2
        )

    def summary(self, levels: Sequence[float], rng: np.random.Generator) -> OutputSummary:
        draw = sobol_sequence(len(self._means) // 2, rng)
        deviations = np.concatenate([self._deviation(ndtri(draw(_BLOCK))) for _ in range(_BLOCKS)])
        quantiles = self._mean + np.quantile(deviations, levels)
        shape = {
            name: float(np.mean((deviations / self._std) ** power)) if self._std else None
            for name, power in (("skewness", 3), ("kurtosis", 4))
        }
        return OutputSummary(
            Statistic(self._mean, None),
            Statistic(self._std, None),
            {p: Statistic(float(q), None) for p, q in zip(levels, quantiles, strict=True)},
            shape,
        )

    def _deviation(self, u: Floats) -> Floats:
        h = np.stack([u, u**2], axis=2).reshape(len(u), -1) - self._means
        return np.asarray(h @ self._linear + ((h @ self._quadratic) * h).sum(axis=1) / 2)
