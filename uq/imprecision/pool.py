"""The points of runs under several laws, reweighted to any other law."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.points import WeightedPoints
from uq.imprecision.statistics import Statistics
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw


class Finding(NamedTuple):
    """What a run under one law has found."""

    law: JointLaw
    estimates: Floats
    """Of shape (3, statistics): each value, and the two ends of its interval."""
    converged: bool
    points: WeightedPoints | None = None
    """As `Statistics.thinned` leaves them."""


class Pool:
    """Each run counts where its points are dense (Veach and Guibas's balance heuristic)."""

    def __init__(
        self, imprecise: ImpreciseLaw, statistics: Statistics, findings: Sequence[Finding]
    ) -> None:
        self._imprecise, self._statistics = imprecise, statistics
        runs = [(each.law, each.points) for each in findings if each.points and len(each.points.x)]
        self.is_empty = not runs
        if self.is_empty:
            return
        self._x = np.asfortranarray(np.vstack([points.x for _, points in runs]))
        self._y = np.vstack([points.y for _, points in runs])
        self._order = np.argsort(self._y, axis=0, kind="stable")
        with np.errstate(all="ignore"):
            rates = [np.log(_points_per_probability(statistics, points)) for _, points in runs]
            own = np.concatenate(
                [
                    np.log(points.weight) + rate
                    for (_, points), rate in zip(runs, rates, strict=True)
                ]
            )
            densities = [
                imprecise.log_density(law, self._x) + rate
                for (law, _), rate in zip(runs, rates, strict=True)
            ]
            logs = own - np.logaddexp.reduce(densities)
        self._log_weight = np.where(np.isfinite(logs), logs, -np.inf)

    def values(self, law: JointLaw, statistics: Statistics | None = None) -> Floats:
        """They are NaN if no point has any weight under this law."""
        with np.errstate(invalid="ignore"):
            return (statistics or self._statistics)(self._y, self._order, self._weights(law))

    def support(self, law: JointLaw) -> float:
        """The effective number of points behind them."""
        return self._statistics.support(self._y, self._weights(law))

    def error_of_ratio(self, law: JointLaw, other: JointLaw) -> float:
        """The relative standard error of the ratio of two laws' probabilities, or 0 without one."""
        first, second = self._weights(law), self._weights(other)
        if not (first.any() and second.any()):
            return 0.0
        return float(np.linalg.norm(first / first.sum() - second / second.sum()))

    @property
    def has_failed_calls(self) -> bool:
        return bool((self._y == -np.inf).any())

    def _weights(self, law: JointLaw) -> Floats:
        with np.errstate(all="ignore"):
            logs = self._log_weight + self._imprecise.log_density(law, self._x)
        return np.exp(np.where(logs < np.inf, np.minimum(logs, 0), -np.inf))


def _points_per_probability(statistics: Statistics, points: WeightedPoints) -> float:
    weight = points.weight[statistics.deciding(points.y, points.weight)]
    if not weight.any():
        return 1.0
    relative = weight / weight.max()
    return float(relative.sum() / (relative @ relative) / weight.max())
