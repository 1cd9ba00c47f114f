"""A long stationary process on even steps, as a sum of waves with normal amplitudes."""

from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats, Ints
from uq.inputs.fields.gaussian import MOST_COORDINATES, Gaussian

# The sum repeats itself. Its period, in durations of the axis, grows until that barely shows.
_PERIODS = 1.1, 1.25, 1.5, 2, 3, 4, 6, 8, 16, 32
_CLOSE = 0.002


@dataclass
class Waves(Gaussian):
    method = "Fourier"
    points: int
    bands: int
    """The number of equal bands up to the highest frequency of the axis."""
    kept: Ints
    """The bands that have a wave, with the strongest first. Each takes two coordinates."""
    amplitudes: Floats
    dropped: float = 0.0
    error: float = 0.0

    @property
    def size(self) -> int:
        return 2 * len(self.kept)

    def __call__(self, coordinates: Floats) -> Floats:
        waves = np.zeros((len(coordinates), self.bands), dtype=complex)
        waves[:, self.kept] = (coordinates[:, ::2] + 1j * coordinates[:, 1::2]) * self.amplitudes
        return _summed(waves, self.points)


def correlations(variances: Floats, points: int) -> Floats:
    """At each lag of the axis, for a wave in the middle of each band."""
    return _summed(variances / variances.sum(), points)


def as_waves(variances: Floats, points: int, dropped: float) -> Waves:
    """`variances` are those of many narrow bands."""
    from scipy.fft import next_fast_len

    exact, found = correlations(variances, points), list[Waves]()
    below = np.append(0, variances.cumsum()) / variances.sum()
    for period in _PERIODS:
        bands = next_fast_len(int(period * points / 2) + 1)
        edges = np.linspace(0, len(variances), bands + 1)
        shares = np.diff(np.interp(edges, np.arange(len(below)), below))
        # Rounding errors must not decide the order of equal bands.
        order = np.argsort(-shares * (1 - 1e-7 * np.arange(bands)), kind="stable")
        kept = order[: np.searchsorted(shares[order].cumsum(), 1 - dropped) + 1]
        if found and 2 * len(kept) > MOST_COORDINATES:
            break
        total = shares[kept].sum()
        error = float(np.abs(correlations(shares, points) - exact).max())
        found.append(
            Waves(points, bands, kept, np.sqrt(shares[kept] / total), max(1 - total, 0), error)
        )
        if error <= _CLOSE:
            break
    return found[-1]


def _summed(waves: np.ndarray, points: int) -> Floats:
    bands = waves.shape[-1]
    half_band = np.exp(-0.5j * np.pi * np.arange(points) / bands)
    return np.ascontiguousarray((np.fft.fft(waves, 2 * bands)[..., :points] * half_band).real)
