"""What the modelling stage says about the inputs."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.fitting import Fit
from uq.inputs.joint import JointLaw

_LEVELS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])
_QQ_POINTS = 150


def summarise(law: JointLaw, fits: Mapping[str, Fit]) -> dict[str, dict[str, Any]]:
    summary: dict[str, dict[str, Any]] = {}
    for name, marginal in law.marginals.items():
        mean, std = marginal.moments()
        values = marginal.quantile(_LEVELS, 1 - _LEVELS)
        quantiles = {f"{level:g}": float(x) for level, x in zip(_LEVELS, values, strict=True)}
        summary[name] = {"mean": mean, "std": std, "quantiles": quantiles}
        if name in fits:
            summary[name]["fit"] = fits[name].summary()
    return summary


def kendall_taus(law: JointLaw) -> list[dict[str, Any]]:
    """The unconditional Kendall's tau of every two inputs that a copula joins."""
    found = []
    for copula in law.copulas:
        taus = copula.kendall()
        for (i, first), (j, second) in combinations(enumerate(copula.names), 2):
            found.append({"inputs": [first, second], "tau": float(taus[i, j])})
    return found


def density_curves(law: JointLaw, points: int = 120) -> tuple[Floats, Floats]:
    """Values and densities over the bulk of each input, each of shape (points, dimension).

    A law with discrete values has no density, so that is NaN, and its values are even quantiles.
    """
    values, densities = [], []
    for marginal in law.marginals.values():
        if len(marginal.atoms[0]):
            levels = (np.arange(points) + 0.5) / points
            values.append(marginal.quantile(levels, 1 - levels))
            densities.append(np.full(points, np.nan))
            continue
        low, high = marginal.from_standard(np.array([-3.2, 3.2]))
        # A heavy tail would squeeze the bulk into one step.
        first, last = marginal.from_standard(np.array([-1.3, 1.3]))
        low, high = max(low, first - 3 * (last - first)), min(high, last + 3 * (last - first))
        values.append(np.linspace(low, high, points))
        densities.append(marginal.density(values[-1]))
    return np.column_stack(values), np.column_stack(densities)


def quantile_pairs(fit: Fit, rank: int) -> tuple[Floats, Floats]:
    """The points of a Q-Q plot for the candidate of this rank, thinned only in the middle."""
    size = len(fit.data)
    half = np.geomspace(1, size / 2 + 1, _QQ_POINTS).astype(int) - 1
    rows = np.unique([half, size - 1 - half]) if size > 2 * _QQ_POINTS else np.arange(size)
    levels = (rows + 0.5) / size
    return fit.data[rows], fit.candidates[rank].law.quantile(levels, 1 - levels)
