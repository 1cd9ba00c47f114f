"""Expected improvement, for an optimum (Jones, Schonlau and Welch, 1998)."""

import numpy as np
from scipy.special import erfcx, ndtr

from uq.arrays import Floats


def log_improvement(mean: Floats, std: Floats) -> Floats:
    """log E max(Y, 0) = log(std (z Phi(z) + phi(z))), for a normal Y with z = mean / std.

    It stays accurate for a very negative z, so that such candidates can still be ranked.
    """
    z = np.maximum(mean / std, -1e6)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    below = np.maximum((2 * np.pi) ** -0.5 + low * erfcx(-low / 2**0.5) / 2, 1e-14)
    above = np.exp(-(high**2) / 2) / (2 * np.pi) ** 0.5 + high * ndtr(high)
    return np.asarray(np.log(std) + np.where(z < 0, np.log(below) - low**2 / 2, np.log(above)))
