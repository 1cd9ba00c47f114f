"""Dependence between two inputs, as a study writes it and as the references compute it."""

from typing import NamedTuple

import numpy as np
from scipy import special


class Gaussian(NamedTuple):
    inputs: tuple[str, str]
    tau: float

    def entry(self):
        return {"pairs": [{"inputs": list(self.inputs), "family": "gaussian", "tau": self.tau}]}

    def second(self, first, free):
        """The second input's normal score, from the first one's and an independent one."""
        rho = np.sin(np.pi * self.tau / 2)
        return rho * first + np.sqrt(1 - rho**2) * free


class SurvivalClayton(NamedTuple):
    """Clayton's copula turned by 180 degrees, so that high values come together."""

    inputs: tuple[str, str]
    tau: float

    def entry(self):
        pair = {"inputs": list(self.inputs), "family": "clayton", "tau": self.tau, "rotation": 180}
        return {"pairs": [pair]}

    def second(self, first, free):
        """The second input's normal score, by inverting its conditional distribution function."""
        theta = 2 * self.tau / (1 - self.tau)
        excess = np.expm1(-theta / (1 + theta) * special.log_ndtr(-free))
        log_survival = -np.log1p(excess * special.ndtr(-first) ** -theta) / theta
        return -special.ndtri_exp(log_survival)
