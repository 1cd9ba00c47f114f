"""The likelihood of one pair, along Kendall's tau in each parametric family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.copulas.latent import PairSample
from uq.inputs.copulas.pair import ONE_SIDED, STRONGEST_TAU, Family, Pair

_DEGREES = (3.0, 6.0, 15.0)
_STRONGEST_ELLIPTICAL = 0.999
_NEGLIGIBLE = 7.0  # A drop of the log-likelihood, reached at 3.7 standard errors.


@dataclass(frozen=True)
class Profile:
    """One family. If it has rotations, it takes `rotation`, or 90 more for a negative tau."""

    sample: PairSample
    fitted: Pair
    """It gives the inputs."""
    family: Family
    rotation: int | None = None
    dof: float | None = None

    def pair(self, tau: float) -> Pair:
        rotation = None if self.rotation is None else self.rotation + 90 * int(tau < 0)
        shape: dict[str, Any] = {"family": self.family, "rotation": rotation, "dof": self.dof}
        return Pair(inputs=self.fitted.inputs, given=self.fitted.given, tau=float(tau), **shape)

    @cached_property
    def peak(self) -> tuple[float, float]:
        """The most likely tau, and its log-likelihood."""
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda z: -self._log_likelihood(z),
            bounds=(-self._reach, self._reach),
            options={"xatol": 0.05 / math.sqrt(self.sample.size)},
        )
        return self._tau(found.x), -float(found.fun)

    def penalised(self, per_parameter: float, inflation: float = 1.0) -> float:
        """With log(rows) / 2 for each parameter it is -BIC / 2, and with 1 it is -AIC / 2."""
        return self.peak[1] / inflation - per_parameter * (1 if self.dof is None else 2)

    def quantiles(self, levels: Floats, inflation: float) -> Floats:
        """Of tau's posterior: the likelihood to the power 1 / `inflation`, over √(1 - tau²).

        A flat prior would pull a strong dependence towards 0 in a short table.
        """
        from scipy.integrate import cumulative_trapezoid
        from scipy.interpolate import PchipInterpolator

        knots = np.linspace(self._end(-1, inflation), self._end(1, inflation), 15)
        curve = PchipInterpolator(knots, [self._log_likelihood(z) for z in knots])
        z = np.linspace(knots[0], knots[-1], 200)
        density = np.exp((curve(z) - curve(z).max()) / inflation) / np.cosh(z)
        below = cumulative_trapezoid(density, initial=0)
        return np.array([self._tau(each) for each in np.interp(levels * below[-1], below, z)])

    def _end(self, side: int, inflation: float) -> float:
        """The atanh(tau) beyond which the posterior is negligible."""
        (tau, highest), step = self.peak, 3 / math.sqrt(self.sample.size)
        while abs(z := math.atanh(tau) + side * step) < self._reach:
            if highest - self._log_likelihood(z) > _NEGLIGIBLE * inflation:
                return z
            step *= 1.5
        return side * self._reach

    @property
    def _limit(self) -> float:
        return STRONGEST_TAU.get(self.family, _STRONGEST_ELLIPTICAL)

    @property
    def _reach(self) -> float:
        return math.atanh(self._limit)

    def _tau(self, z: float) -> float:
        return min(max(math.tanh(z), -self._limit), self._limit)

    def _log_likelihood(self, z: float) -> float:
        return self.sample.log_likelihood(self.pair(self._tau(z)).bicop())


def profiles(sample: PairSample, fitted: Pair, families: Sequence[Family]) -> list[Profile]:
    """Of each family and rotation. The student family has one for each of a few `dof`."""
    found = []
    for family in dict.fromkeys(families):
        if family == "student":
            degrees = dict.fromkeys([*_DEGREES, fitted.dof or _DEGREES[0]])
            found += [Profile(sample, fitted, family, dof=dof) for dof in degrees]
        else:
            rotations = (0, 180) if family in ONE_SIDED else (None,)
            found += [Profile(sample, fitted, family, rotation) for rotation in rotations]
    return found


def independent(pair: Pair) -> Pair:
    return Pair(inputs=pair.inputs, given=pair.given, tau=0)
