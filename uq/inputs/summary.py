"""What the modelling stage says about the inputs."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats
from uq.inputs.fields.field import fields_of
from uq.inputs.fields.summary import summarise_field
from uq.inputs.fitted_law import Fit
from uq.inputs.imprecise import ImpreciseLaw
from uq.inputs.joint import JointLaw

_LEVELS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def summarise(law: JointLaw, fits: Mapping[str, Fit]) -> dict[str, dict[str, Any]]:
    summary: dict[str, dict[str, Any]] = {}
    for name, marginal in law.scalars.marginals.items():
        mean, std = marginal.moments()
        values = marginal.quantile(_LEVELS, 1 - _LEVELS)
        quantiles = {f"{level:g}": float(x) for level, x in zip(_LEVELS, values, strict=True)}
        summary[name] = {"mean": mean, "std": std, "quantiles": quantiles}
        if texts := law.categories.get(name):
            masses = marginal.density(np.arange(len(texts), dtype=float))
            summary[name]["categories"] = dict(zip(texts, masses.tolist(), strict=True))
        if name in law.conditionals:
            summary[name]["given"] = list(law.conditionals[name].parents)
        if name in fits:
            summary[name]["fit"] = fits[name].summary()
    summary |= {name: summarise_field(each, _LEVELS) for name, each in fields_of(law).items()}
    return {name: summary[name] for name in law.inputs}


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
    none = np.empty((points, 0))
    return np.column_stack([none, *values]), np.column_stack([none, *densities])


def distribution_bands(imprecise: ImpreciseLaw, points: int = 120) -> dict[str, NDArray[Any]]:
    """The lowest and the highest distribution function of each input that has bounds."""
    laws, parts = [imprecise.at(place) for place in imprecise.spanning_places()], []
    for name in dict.fromkeys(each.input for each in imprecise.ranges):
        own = [law.marginals[name] for law in laws]
        ends = np.array([each.from_standard(np.array([-2.6, 2.6])) for each in own])
        margin = 0.05 * np.ptp(ends)
        values = np.linspace(ends.min() - margin, ends.max() + margin, points)
        curves = np.array([each.tails(values)[0] for each in own])
        place = np.full(points, imprecise.law.scalars.names.index(name))
        parts.append((place, values, curves.min(axis=0), curves.max(axis=0)))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("input", "value", "low", "high"), columns, strict=True))
