"""The expected feasibility function, EFF (Bichon and others, 2008)."""

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.emulation.acquisition.candidates import Candidates, normal_density


def expected_feasibility(candidates: Candidates) -> Floats:
    """E max(0, 2 s - |G|), for a normal margin G with the standard error s."""

    def ramp(t: Floats) -> Floats:
        """E max(0, t + Z), for a standard normal Z."""
        return np.asarray(t * ndtr(t) + normal_density(t))

    t = -candidates.u_value
    return candidates.error * (ramp(t + 2) - 2 * ramp(t) + ramp(t - 2))
