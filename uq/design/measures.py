"""An objective as a function of the output's moments."""

import numpy as np

from uq.arrays import Floats
from uq.design.section import Objective


def terms(objective: Objective, values: Floats, centre: float) -> Floats:
    """Rows whose means are the moments, of shape (3, n). `centre` avoids cancellation."""
    offsets = values - centre
    inverse = objective.robustness == "snr" and objective.better == "higher"
    with np.errstate(all="ignore"):
        return np.array([offsets, offsets**2, values**-2.0 if inverse else 0 * offsets])


def mean_and_std(moments: Floats, centre: float) -> tuple[Floats, Floats]:
    return centre + moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))


def distance(objective: Objective, value: Floats) -> Floats:
    """A value, or a mean, as a loss."""
    if objective.target is not None:
        return np.asarray(np.abs(value - objective.target))
    return value if objective.better == "lower" else -value


def loss(objective: Objective, moments: Floats, centre: float) -> Floats:
    """The loss of a robust objective, in the output's units. Lower is better.

    It is w distance(mean) + (1 - w) std for the weight w. For Taguchi's signal-to-noise ratio it is
    √E[(Y - target)²], or -1 / √E[1 / Y²] if higher is better.
    """
    mean, std = mean_and_std(moments, centre)
    if objective.robustness != "snr":
        return objective.weight * distance(objective, mean) + (1 - objective.weight) * std
    if objective.better == "higher":
        return np.asarray(-(np.maximum(moments[2], 1e-300) ** -0.5))
    return np.asarray(np.hypot(mean - (objective.target or 0), std))


def reported(objective: Objective, moments: Floats, centre: float) -> Floats:
    """The weighted sum, or Taguchi's signal-to-noise ratio in decibels."""
    found, sign = loss(objective, moments, centre), 1 if objective.better == "lower" else -1
    if objective.robustness != "snr":
        return sign * found
    return np.asarray(-20 * sign * np.log10(np.maximum(np.abs(found), 1e-300)))
