"""The recycled sample: all the points so far, to which the next proposal is fitted."""

import numpy as np

from uq.arrays import Floats
from uq.sampling.densities import Density, log_sum, squared_norms
from uq.sampling.weights import WeightedSample


class RecycledSample:
    """The points of all rounds, weighted as one sample from the mixture of their proposals.

    With n_k points from the proposal q_k, the weight is phi(u) sum n_k / sum n_k q_k(u) (Cornuet
    and others, 2012). Such weights have a low variance but are biased, as later proposals depend on
    earlier points. They guide the fits, and never enter a reported probability.
    """

    def __init__(self, dimension: int) -> None:
        self.u = np.empty((0, dimension))
        self.margin = np.empty(0)
        self._rounds: list[tuple[Density, int]] = []
        self._log_intensity = np.empty(0)

    def add(self, proposal: Density, u: Floats, margin: Floats) -> None:
        self._rounds.append((proposal, len(u)))
        new = log_sum(np.array([q.log_density(u) + np.log(size) for q, size in self._rounds]))
        old = np.logaddexp(self._log_intensity, proposal.log_density(self.u) + np.log(len(u)))
        self._log_intensity = np.concatenate([old, new])
        self.u, self.margin = np.vstack([self.u, u]), np.concatenate([self.margin, margin])

    @property
    def log_weight(self) -> Floats:
        return np.asarray(np.log(len(self.u)) - squared_norms(self.u) / 2 - self._log_intensity)

    def sample(self) -> WeightedSample:
        known = np.zeros(len(self.u), bool)
        return WeightedSample(self.margin, known, np.exp(self.log_weight), self.u)
