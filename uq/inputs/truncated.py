"""Any law restricted to an interval."""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.marginal import Marginal

# Next to a cut, the mass up to a point is a small difference of large tails. Below this share
# of those tails, the density is integrated instead.
_CLOSE = 1e-5
_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two-point Gauss rule on [0, 1]


class _Cut(NamedTuple):
    at: float
    inward: int
    below: float
    above: float

    @property
    def close(self) -> float:
        return _CLOSE * min(self.below, self.above)


class Truncated(Marginal):
    """The law with F(x) = (G(x) - G(lower)) / (G(upper) - G(lower)), where G is that of `law`."""

    def __init__(self, law: Marginal, lower: float = -np.inf, upper: float = np.inf) -> None:
        if lower >= upper:
            raise SpecError(f"the lower bound {lower:g} must be below the upper bound {upper:g}")
        self.law = law
        below, above = law.tails(np.array([lower, upper], dtype=float))
        self._lower = _Cut(lower, 1, below[0], above[0])
        self._upper = _Cut(upper, -1, below[1], above[1])
        self._mass = float(self._mass_from(self._lower, np.array([upper], dtype=float))[0])
        if not self._mass > 1e-200:
            low, high = law.from_standard(np.array([-5.0, 5.0]))
            raise SpecError(
                f"the law has no mass between {lower:g} and {upper:g}: "
                f"nearly all of it lies between {low:.4g} and {high:.4g}"
            )

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        x = np.clip(x, self._lower.at, self._upper.at)
        below, above = (self._mass_from(cut, x) / self._mass for cut in (self._lower, self._upper))
        return np.minimum(below, 1), np.minimum(above, 1)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        below, above = below * self._mass, above * self._mass
        x = np.array(
            self.law.quantile(
                np.minimum(self._lower.below + below, 1), np.minimum(self._upper.above + above, 1)
            )
        )
        for cut, mass in ((self._lower, below), (self._upper, above)):
            close = mass < cut.close
            if close.any():
                step = np.zeros(np.count_nonzero(close))
                for _ in range(4):
                    step = cut.inward * mass[close] / self._mean_density(cut, step)
                x[close] = cut.at + step
        return np.clip(x, self._lower.at, self._upper.at)

    def density(self, x: Floats) -> Floats:
        inside = (x >= self._lower.at) & (x <= self._upper.at)
        return np.where(inside, self.law.density(x) / self._mass, 0)

    def _mass_from(self, cut: _Cut, x: Floats) -> Floats:
        below, above = self.law.tails(x)
        mass = np.array(np.abs(below - cut.below if cut.below < 0.5 else cut.above - above))
        close = mass < cut.close
        step = x[close] - cut.at
        mass[close] = np.abs(step) * self._mean_density(cut, step)
        return mass

    def _mean_density(self, cut: _Cut, step: Floats) -> Floats:
        first, second = (self.law.density(cut.at + node * step) for node in _NODES)
        return (first + second) / 2
