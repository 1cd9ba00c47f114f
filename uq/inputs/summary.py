"""What the modelling stage says about each input."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.joint import JointLaw

_LEVELS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def summarise(law: JointLaw) -> dict[str, dict[str, Any]]:
    summary = {}
    for name, marginal in law.marginals.items():
        mean, std = marginal.moments()
        values = marginal.quantile(_LEVELS, 1 - _LEVELS)
        quantiles = {f"{level:g}": float(x) for level, x in zip(_LEVELS, values, strict=True)}
        summary[name] = {"mean": mean, "std": std, "quantiles": quantiles}
    return summary


def density_curves(law: JointLaw, points: int = 120) -> tuple[Floats, Floats]:
    """Values and densities over the bulk of each input, each of shape (points, dimension)."""
    values, densities = [], []
    for marginal in law.marginals.values():
        low, high = marginal.from_standard(np.array([-3.2, 3.2]))
        values.append(np.linspace(low, high, points))
        densities.append(marginal.density(values[-1]))
    return np.column_stack(values), np.column_stack(densities)
