"""What the modelling stage says about a field."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.axes.described import describe_axis
from uq.inputs.fields.field import Field
from uq.inputs.marginal import normal_score

_DRAWS = 4
_SCORES = np.linspace(-8, 8, 65)


def summarise_field(field: Field, levels: Floats) -> dict[str, Any]:
    """Each number is a list along the axis."""
    mean, std = _moments(field)
    scores, gaussian = normal_score(levels, 1 - levels), field.gaussian
    return {
        "axis": describe_axis(field.axis),
        "mean": mean,
        "std": std,
        "quantiles": {f"{p:g}": _at_score(field, z) for p, z in zip(levels, scores, strict=True)},
        "expansion": {
            "method": gaussian.method,
            "modes": gaussian.size,
            "dropped_variance": gaussian.dropped,
            "correlation_error": gaussian.error,
        },
    }


def some_draws(field: Field) -> Floats:
    """They are the same each time, and differ from those of another field."""
    rng = np.random.default_rng(list(field.name.encode()))
    return field(rng.standard_normal((_DRAWS, field.gaussian.size)))


def _at_score(field: Field, score: float) -> Floats:
    if field.margins.rows is None:
        return np.full(len(field.axis), field.margins.law.from_standard(np.array([score]))[0])
    return field.margins.from_standard(np.full((1, len(field.axis)), score)).ravel()


def _moments(field: Field) -> Floats:
    """A law that varies is integrated by the trapezoidal rule in standard space."""
    if field.margins.rows is None:
        return np.outer(field.margins.law.moments(), np.ones(len(field.axis)))
    values, weights = np.array([_at_score(field, z) for z in _SCORES]), np.exp(-(_SCORES**2) / 2)
    median = values[len(values) // 2]
    mean = median + np.average(values - median, 0, weights)
    return np.array([mean, np.sqrt(np.average((values - mean) ** 2, 0, weights))])
