"""How many more measurements would decide a requirement that the error of a fit leaves open."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

_MOST_GROWTH = 1000  # An estimate that is so near its limit says nothing of which side is true.


@dataclass(frozen=True)
class FitError:
    """One answer, from the JSON fields of its result. An end that is None is open."""

    value: float | None
    interval: Sequence[float | None] | None
    sampling_interval: Sequence[float | None] | None
    shares: Mapping[str, float]
    """By source of error, of the square of the fits' part of the interval."""
    sizes: Mapping[str, int]
    is_probability: bool = False

    def more_measurements(self, above: float | None, below: float | None) -> dict[str, int] | None:
        """By source, if the estimate stays where it is. Each error falls as 1 / √size.

        It names as few sources as will do, those with the largest shares.
        """
        if not (allowed := self._allowed_share(above, below)):
            return None
        ranked = sorted(self.shares, key=self.shares.__getitem__, reverse=True)
        for count in range(1, len(ranked) + 1):
            rest = sum(self.shares[name] for name in ranked[count:])
            # Where the others would take most of what is allowed, these would need far more.
            if rest < 0.75 * allowed and (growth := (1 - rest) / (allowed - rest)) < _MOST_GROWTH:
                more = {name: self.sizes[name] * (growth - 1) for name in ranked[:count]}
                return {name: math.ceil(float(f"{n:.2g}")) for name, n in more.items()}
        return None

    def advice(self, above: float | None, below: float | None) -> str | None:
        if (allowed := self._allowed_share(above, below)) is None:
            return None
        source = max(self.shares, key=self.shares.__getitem__)
        cause = (
            f"The requirement is undecided. The {self.sizes[source]:,} measurements behind "
            f"{source} limit the answer most."
        )
        if not (more := self.more_measurements(above, below)):
            lacking = "a great many more" if allowed else "both more data and more calls"
            return f"{cause} The estimate is so near the limit that it would take {lacking}."
        counts = " and ".join(f"{count:,} more for {name}" for name, count in more.items())
        return f"{cause} About {counts} would decide it, if the estimate stays where it is."

    def _allowed_share(self, above: float | None, below: float | None) -> float | None:
        """The share of the fits' squared error that may remain. None if they are not the cause."""
        if self.value is None or not self.interval or not self.sampling_interval or not self.shares:
            return None
        scale = ndtri if self.is_probability else np.asarray
        value, found = scale(self.value), []
        for limit in (each for each in (above, below) if each is not None):
            side = int(limit > self.value)
            whole, own = self.interval[side], self.sampling_interval[side]
            if whole is None or own is None:
                return None
            with np.errstate(invalid="ignore"):
                gap, reach, noise = (scale(np.array([limit, whole, own])) - value) ** 2
            if noise < reach < math.inf and gap <= reach and (gap > noise or reach > 2 * noise):
                found.append(max(float((gap - noise) / (reach - noise)), 0))
        return min(found, default=None)
