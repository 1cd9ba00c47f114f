"""The U function (Echard and others, 2011)."""

import numpy as np

from uq.arrays import Floats
from uq.emulation.acquisition.candidates import Candidates


def u_function(candidates: Candidates) -> Floats:
    """1 / U^2, which is also the weight that Lelièvre (2018) gives a point in K-means."""
    return np.asarray(1 / np.maximum(candidates.u_value, 1e-3) ** 2)
