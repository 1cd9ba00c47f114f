"""The most used laws, in closed form.

SciPy has them too, but its bounded laws lose the tail next to their upper end, and a study that
needs nothing else of `scipy.stats` is spared its slow import. Stored calls are keyed by the bytes
of their points, so the arithmetic of these maps must not change.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from uq.arrays import Floats
from uq.inputs.marginal import MappedNormal, Marginal, minus_log


@dataclass(frozen=True)
class Normal(MappedNormal):
    mean: float
    std: float

    def density(self, x: Floats) -> Floats:
        return np.exp(-(self.to_standard(x) ** 2) / 2) / (self.std * math.sqrt(2 * math.pi))

    def moments(self) -> tuple[float, float]:
        return self.mean, self.std

    def from_standard(self, u: Floats) -> Floats:
        return self.mean + self.std * u

    def to_standard(self, x: Floats) -> Floats:
        return (x - self.mean) / self.std


@dataclass(frozen=True)
class Lognormal(MappedNormal):
    log_mean: float
    log_std: float

    def density(self, x: Floats) -> Floats:
        return Normal(0, 1).density(self.to_standard(x)) / (self.log_std * np.where(x > 0, x, 1))

    def moments(self) -> tuple[float, float]:
        mean = math.exp(self.log_mean + self.log_std**2 / 2)
        return mean, mean * math.sqrt(math.expm1(self.log_std**2))

    def from_standard(self, u: Floats) -> Floats:
        return np.exp(self.log_mean + self.log_std * u)

    def to_standard(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(np.maximum(x, 0)) - self.log_mean) / self.log_std)


@dataclass(frozen=True)
class Gumbel(Marginal):
    """The Gumbel law of maxima: F(x) = exp(-exp(-(x - mode) / scale))."""

    mode: float
    scale: float

    def _minus_log_below(self, x: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum((self.mode - x) / self.scale, 700)))

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        t = self._minus_log_below(x)
        return np.exp(-t), -np.expm1(-t)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.mode - self.scale * np.log(minus_log(below, above))

    def density(self, x: Floats) -> Floats:
        t = self._minus_log_below(x)
        return t * np.exp(-t) / self.scale

    def moments(self) -> tuple[float, float]:
        return self.mode + np.euler_gamma * self.scale, self.scale * math.pi / math.sqrt(6)


@dataclass(frozen=True)
class Uniform(Marginal):
    lower: float
    upper: float

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        x = np.clip(x, self.lower, self.upper)
        width = self.upper - self.lower
        return (x - self.lower) / width, (self.upper - x) / width

    def quantile(self, below: Floats, above: Floats) -> Floats:
        x = self.lower * above + self.upper * below
        return np.clip(x, self.lower, self.upper)

    def density(self, x: Floats) -> Floats:
        return np.asarray(((x >= self.lower) & (x <= self.upper)) / (self.upper - self.lower))

    def moments(self) -> tuple[float, float]:
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / math.sqrt(12)


@dataclass(frozen=True)
class Triangular(Marginal):
    lower: float
    mode: float
    upper: float

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        # Each side of the mode is summed as a trapezium, so that no small mass is a difference.
        left, right = np.clip(x, self.lower, self.mode), np.clip(x, self.mode, self.upper)
        peak, at_left, at_right = self._peak, self.density(left), self.density(right)
        below = (left - self.lower) * at_left + (right - self.mode) * (peak + at_right)
        above = (self.upper - right) * at_right + (self.mode - left) * (peak + at_left)
        return below / 2, above / 2

    def quantile(self, below: Floats, above: Floats) -> Floats:
        width = self.upper - self.lower
        rise, fall = self.mode - self.lower, self.upper - self.mode
        # With the mode at one end, 1 - sqrt(1 - p) would cancel, so it is p / (1 + sqrt(1 - p)).
        if np.all(rise == 0):
            return np.asarray(self.lower + width * below / (1 + np.sqrt(above)))
        if np.all(fall == 0):
            return np.asarray(self.upper - width * above / (1 + np.sqrt(below)))
        rising = self.lower + np.sqrt(below * (width * rise))
        falling = self.upper - np.sqrt(above * (width * fall))
        # np.where takes several times as long on a mask that changes at random.
        before_mode = below * width < rise
        return np.asarray(rising * before_mode + falling * ~before_mode)

    @property
    def _peak(self) -> float:
        return 2 / (self.upper - self.lower)

    def density(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = (x - self.lower) / (self.mode - self.lower)
            falling = (self.upper - x) / (self.upper - self.mode)
        return np.asarray(self._peak * np.clip(np.fmin(rising, falling), 0, 1))

    def moments(self) -> tuple[float, float]:
        rise, fall = self.mode - self.lower, self.upper - self.mode
        variance = (rise**2 + rise * fall + fall**2) / 18
        return (self.lower + self.mode + self.upper) / 3, math.sqrt(variance)


@dataclass(frozen=True)
class Weibull(Marginal):
    """The Weibull law: 1 - F(x) = exp(-(x / scale)^shape). With shape 1 it is exponential."""

    shape: float
    scale: float

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            hazard = (np.maximum(x, 0) / self.scale) ** self.shape
        return -np.expm1(-hazard), np.exp(-hazard)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return self.scale * minus_log(above, below) ** (1 / self.shape)

    def density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            rate = self.shape / self.scale * (x / self.scale) ** (self.shape - 1)
            above = self.tails(x)[1]
            return np.where((x >= 0) & (above > 0), rate * above, 0)

    def moments(self) -> tuple[float, float]:
        first, second = gammaln(1 + 1 / self.shape), gammaln(1 + 2 / self.shape)
        mean = self.scale * math.exp(first)
        return mean, mean * math.sqrt(math.expm1(second - 2 * first))


@dataclass(frozen=True)
class Moved(Marginal):
    """The law of `location + factor * X`. A negative factor mirrors it."""

    law: Marginal
    location: float
    factor: float = 1.0

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = self.law.tails((x - self.location) / self.factor)
        return (below, above) if self.factor > 0 else (above, below)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        masses = (below, above) if self.factor > 0 else (above, below)
        return self.location + self.factor * self.law.quantile(*masses)

    def density(self, x: Floats) -> Floats:
        return self.law.density((x - self.location) / self.factor) / abs(self.factor)

    def moments(self) -> tuple[float, float]:
        mean, std = self.law.moments()
        return self.location + self.factor * mean, abs(self.factor) * std


@dataclass(frozen=True)
class KeptPositive(Marginal):
    """A law whose values below `knee`, the negative ones too, are squeezed between 0 and that."""

    law: Marginal
    knee: float

    def _squeezed(self, x: Floats) -> Floats:
        return np.where(x < self.knee, self.knee / (2 - np.minimum(x / self.knee, 1)), x)

    def _unsqueezed(self, x: Floats) -> Floats:
        return np.where(x < self.knee, self.knee * (2 - self._ratio(x)), x)

    def _ratio(self, x: Floats) -> Floats:
        return np.asarray(self.knee / np.clip(x, 1e-30 * self.knee, self.knee))

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        return self.law.tails(self._unsqueezed(x))

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return self._squeezed(self.law.quantile(below, above))

    def from_standard(self, u: Floats) -> Floats:
        return self._squeezed(self.law.from_standard(u))

    def to_standard(self, x: Floats) -> Floats:
        return self.law.to_standard(self._unsqueezed(x))

    def moments(self) -> tuple[float, float]:
        """Those of the law itself. The two differ only in its far tail."""
        return self.law.moments()

    def density(self, x: Floats) -> Floats:
        return self.law.density(self._unsqueezed(x)) * self._ratio(x) ** 2
