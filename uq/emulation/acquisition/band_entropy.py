"""The entropy function H (Lv and others, 2015)."""

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.emulation.acquisition.candidates import Candidates, normal_density


def band_entropy(candidates: Candidates) -> Floats:
    """|integral of p log p from -2 s to 2 s|, for the normal density p of the margin.

    The margin is measured in the least standard error s of all candidates, so that the output's
    unit does not change the choice.
    """
    low, high = -candidates.u_value - 2, -candidates.u_value + 2
    error = np.maximum(candidates.error, max(1e-6 * candidates.error.max(), 1e-300))
    inside = (np.log(np.sqrt(2 * np.pi) * error / error.min()) + 0.5) * (ndtr(high) - ndtr(low))
    edges = (high * normal_density(high) - low * normal_density(low)) / 2
    return np.asarray(np.abs(inside - edges))
