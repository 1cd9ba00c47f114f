"""Rising maps of an output that keep 0 where it is. A process may fit better on such a scale."""

from typing import Literal, NamedTuple, Self

import numpy as np

from uq.arrays import Floats

Kind = Literal["plain", "asinh", "log-below", "log-above"]
NONLINEAR: tuple[Kind, ...] = ("asinh", "log-below", "log-above")


class Warp(NamedTuple):
    """`asinh` squeezes both ends beyond `size`. The logarithms have a pole at -`size` or `size`."""

    kind: Kind = "plain"
    size: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        if self.kind == "plain":
            return y
        if self.kind == "asinh":
            return np.asarray(self.size * np.arcsinh(y / self.size))
        return np.asarray(self._pole * np.log(self._distance(y)))

    def undo(self, values: Floats) -> Floats:
        if self.kind == "plain":
            return values
        if self.kind == "asinh":
            return np.asarray(self.size * np.sinh(np.clip(values / self.size, -200, 200)))
        return np.asarray(self._pole * np.expm1(np.minimum(values / self._pole, 200)))

    def log_slopes(self, y: Floats) -> Floats:
        if self.kind == "plain":
            return np.zeros(len(y))
        if self.kind == "asinh":
            return np.asarray(-np.log(np.hypot(1, y / self.size)))
        return np.asarray(-np.log(self._distance(y)))

    def limits(self, y: Floats) -> tuple[float, float, float]:
        """The size is an edge plus an excess. This gives the edge, and the range of the excess.

        The likelihood has a false peak where the map is infinitely steep at one point. Tied
        outputs multiply that peak, so the pole stays a whole step away from those.
        """
        widest = 1e3 * float(np.abs(y).max()) or 1.0
        if self.kind in ("plain", "asinh"):
            return 0.0, max(float(np.quantile(np.abs(y), 0.2)), 1e-12 * widest), widest
        outwards = np.append(y if self.kind == "log-above" else -y, 0)
        ends = np.unique(outwards)[-4:]
        is_tied = np.count_nonzero(outwards == ends[-1]) > 2
        least = np.ptp(ends[-2:]) if is_tied else 0.02 * np.ptp(ends)
        return float(ends[-1]), max(float(least), 1e-11 * widest), widest

    def sized(self, size: float) -> Self:
        return self._replace(size=size)

    @property
    def _pole(self) -> float:
        return self.size if self.kind == "log-below" else -self.size

    def _distance(self, y: Floats) -> Floats:
        return np.asarray(np.maximum(1 + y / self._pole, 1e-300))
