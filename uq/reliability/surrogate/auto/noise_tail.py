"""How far a stochastic model's noise may reach, judged by its leave-one-out residuals."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, ndtr, stdtr

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.surrogates.gaussian_process.surrogate import GaussianProcess

# Of Student's law. The fewest still have a variance. Beyond the most, a few hundred residuals
# could not tell the tail from a normal one.
_DEGREES = (2.5, 3, 4, 5, 6, 8)
_SCALES = np.geomspace(0.05, 5, 100)[:, None]
_PLAUSIBLE = 1.92  # The loss of log-likelihood at the end of a 95% interval.


class NoiseTail(NamedTuple):
    """Its lengths are in units of a prediction's error, as scores are."""

    deviation: float
    degrees: float
    scale: float
    """Of the heaviest Student law that the residuals allow."""

    def usual_chance(self, score: Floats) -> Floats:
        """The probability that a call fails at a point with this score, if the noise is normal."""
        return np.asarray(ndtr(-score / self.deviation))

    def highest_chance(self, score: Floats) -> Floats:
        return np.asarray(stdtr(self.degrees, -score / self.scale))


def noise_tail(emulator: Emulator) -> NoiseTail:
    surrogates = (output.surrogate for output in emulator.outputs)
    residuals = [_residuals(each) for each in surrogates if isinstance(each, GaussianProcess)]
    if not residuals:
        return NoiseTail(1.0, _DEGREES[0], 1.0)
    z, fits = np.concatenate(residuals), []
    for degrees in _DEGREES:
        logs = -(degrees + 1) / 2 * np.log1p((z / _SCALES) ** 2 / degrees) - np.log(_SCALES)
        likelihood = (logs - betaln(0.5, degrees / 2) - np.log(degrees) / 2).sum(axis=1)
        fits.append((likelihood.max(), degrees, float(_SCALES[likelihood.argmax(), 0])))
    best = max(fits)[0]
    _, degrees, scale = next(fit for fit in fits if fit[0] >= best - _PLAUSIBLE)
    return NoiseTail(float(np.sqrt(np.mean(z**2))) or 1.0, degrees, scale)


def _residuals(part: GaussianProcess) -> Floats:
    mean, std = part.fit.kriging.leave_one_out()
    return np.asarray((part.fit.kriging.y - mean) / std / part.calibration)
