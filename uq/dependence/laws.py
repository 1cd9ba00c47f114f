"""Trial copulas as laws of the inputs' normal scores. The model is one function of those."""

from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats
from uq.dependence.space import Space, Trial
from uq.inputs.copulas.assembly import assemble
from uq.sampling.densities import Density, squared_norms


class ScoreLaw:
    """The law of the normal scores under a trial. It raises `SpecError` if no vine holds that."""

    def __init__(self, space: Space, trial: Trial) -> None:
        self.trial, self.dimension = trial, len(space.names)
        self.copulas, self.pairs = assemble(space.names, [*space.known, *trial], conditional=True)
        self._blocks = [(c, [space.names.index(name) for name in c.names]) for c in self.copulas]

    def from_standard(self, u: Floats) -> Floats:
        z = np.array(u, order="F")
        for copula, block in self._blocks:
            z[:, block] = copula.from_standard(z[:, block])
        return z

    def to_standard(self, z: Floats) -> Floats:
        u = np.array(z, order="F")
        for copula, block in self._blocks:
            u[:, block] = copula.to_standard(u[:, block])
        return u

    def log_ratio(self, z: Floats) -> Floats:
        """The log copula density at scores of shape (n, dimension)."""
        return sum((c.log_density(z[:, block]) for c, block in self._blocks), np.zeros(len(z)))


@dataclass(frozen=True)
class Mapped:
    """The scores that a law gives to points of its standard space drawn from `density`."""

    law: ScoreLaw
    density: Density

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self.law.from_standard(self.density.draw(size, rng))

    def log_density(self, z: Floats) -> Floats:
        u = self.law.to_standard(z)
        stretch = self.law.log_ratio(z) + (squared_norms(u) - squared_norms(z)) / 2
        return np.asarray(self.density.log_density(u) + stretch)
