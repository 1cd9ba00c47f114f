"""A Gaussian process of one quantity over a model's arguments, and its form as plain data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.emulator import OutputModel
from uq.emulation.settings import Bulk
from uq.emulation.shared.scales import Scales
from uq.language import Threshold
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import TRENDS, Covariance
from uq.surrogates.gaussian_process.likelihood import Hyperparameters
from uq.surrogates.gaussian_process.selection import Fit, conditioned
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.gaussian_process.warps import Warp


class Normal(NamedTuple):
    """Predictions on the process's warped scale. Each field has the shape (points,)."""

    mean: Floats
    std: Floats


@dataclass(frozen=True)
class OutputProcess:
    scales: Scales
    centre: float
    fit: Fit
    """Of the quantity less `centre`, over the scaled arguments."""
    rows: Ints
    """The calls that it was fitted to."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """On its values, less `centre`."""

    @property
    def model(self) -> OutputModel:
        return OutputModel(Threshold(self.centre), GaussianProcess(self.fit))

    def __call__(self, arguments: Floats) -> Floats:
        """The median."""
        return self.value(self.fit.kriging.mean(self.scales(arguments)))

    def without(self, arguments: Floats, calls: Ints) -> Floats:
        """The median at each point, had the process not seen the call in its entry of `calls`."""
        u, is_seen = self.scales(arguments), np.isin(calls, self.rows)
        mean = np.empty(len(u))
        mean[~is_seen] = self.fit.kriging.mean(u[~is_seen])
        mean[is_seen] = self.fit.kriging.mean_without(
            u[is_seen], self.rows.searchsorted(calls[is_seen])
        )
        return self.value(mean)

    def normal(self, arguments: Floats) -> Normal:
        mean, std = self.fit.kriging.predict(self.scales(arguments))
        return Normal(mean, np.hypot(std, self.fit.kriging.noise))

    def held_out(self, arguments: Floats) -> Normal:
        """At all the calls, each as it is predicted without itself."""
        found = np.array(self.normal(arguments))
        found[:, self.rows] = self.fit.kriging.leave_one_out()
        return Normal(*found)

    def warped(self, values: Floats) -> Floats:
        return self.fit.warp(values - self.centre)

    def value(self, warped: Floats) -> Floats:
        return self.centre + np.clip(self.fit.warp.undo(warped), *self.limits)

    def is_outside(self, arguments: Floats) -> Mask:
        """Beyond the calls in an argument or in the value, or less sure than at any of them."""
        kriging, normal = self.fit.kriging, self.normal(arguments)
        embedded = self.fit.data.categories.embedded  # An uncalled category is beyond the calls.
        seen = np.c_[embedded(kriging.u), self.fit.data.y]
        asked = np.c_[embedded(self.scales(arguments)), self.fit.warp.undo(normal.mean)]
        slack = Bulk.range_slack * np.ptp(seen, axis=0) + 1e-9 * np.abs(seen).max(axis=0)
        is_beyond = (asked < seen.min(axis=0) - slack) | (asked > seen.max(axis=0) + slack)
        farthest = (1 + Bulk.range_slack) * kriging.leave_one_out()[1].max()
        farthest = max(farthest, Bulk.slight_error * kriging.y.std())
        return np.asarray(is_beyond.any(axis=1) | (normal.std > farthest))

    def as_data(self) -> dict[str, Any]:
        """All but the calls themselves, as JSON holds it. docs/store.md describes these keys."""
        prior, data = self.fit.parameters.covariance, self.fit.data
        assert data.remoteness is not None
        return {
            "scales": self.scales.as_data(),
            "centre": self.centre,
            "limits": [each if math.isfinite(each) else None for each in self.limits],
            "warp": {"kind": self.fit.warp.kind, "size": self.fit.warp.size},
            "kernel": prior.kernel,
            "lengths": prior.lengths.tolist(),
            "axes": None if prior.axes is None else prior.axes.tolist(),
            "variance": prior.variance,
            "trend_variances": list(prior.trend_variances),
            "nugget": prior.nugget,
            "remote_noise": prior.remote_noise,
            "rows": self.rows.tolist(),
            "remoteness": data.remoteness.tolist(),
        }

    @classmethod
    def from_data(cls, stored: Mapping[str, Any], arguments: Floats, values: Floats) -> Self:
        scales = Scales.from_data(stored["scales"])
        covariance = Covariance(
            stored["kernel"],
            np.array(stored["lengths"]),
            None if stored["axes"] is None else np.array(stored["axes"]),
            TRENDS["quadratic"],
            tuple(stored["trend_variances"]),
            **{key: stored[key] for key in ("variance", "nugget", "remote_noise")},
            categories=scales.categories,
        )
        rows, centre = np.array(stored["rows"]), stored["centre"]
        u, remoteness = scales(arguments[rows]), np.array(stored["remoteness"])
        data = Data(u, values[rows] - centre, remoteness, categories=scales.categories)
        parameters = Hyperparameters(covariance, np.eye(len(scales.unit)), Warp(**stored["warp"]))
        low, high = stored["limits"]
        limits = -math.inf if low is None else low, math.inf if high is None else high
        return cls(scales, centre, conditioned(parameters, data), rows, limits)
