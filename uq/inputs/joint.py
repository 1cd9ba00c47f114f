"""The joint law of all inputs."""

from collections.abc import Callable, Mapping

import numpy as np

from uq.arrays import Floats
from uq.inputs.marginal import Marginal

_SMALLEST_MASS = 2.0**-54


class JointLaw:
    """Independent inputs. Points are arrays of shape (n, dimension), in the order of `names`."""

    def __init__(self, marginals: Mapping[str, Marginal]) -> None:
        self.marginals = dict(marginals)
        self.names = tuple(marginals)
        self.dimension = len(self.names)

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points. Drawing in several calls gives the same points as drawing in one."""
        return self.from_uniform(rng.random((size, self.dimension)))

    def from_uniform(self, cube: Floats) -> Floats:
        """Map points of the unit cube. Its faces stay at a finite distance."""

        def quantile(marginal: Marginal, column: Floats) -> Floats:
            below = np.clip(column, _SMALLEST_MASS, 1 - 2 * _SMALLEST_MASS)
            return marginal.quantile(below, 1 - below)

        return self._by_column(quantile, cube)

    def from_standard(self, u: Floats) -> Floats:
        return self._by_column(lambda marginal, column: marginal.from_standard(column), u)

    def to_standard(self, x: Floats) -> Floats:
        return self._by_column(lambda marginal, column: marginal.to_standard(column), x)

    def columns(self, x: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, x.T, strict=True))

    def _by_column(self, apply: Callable[[Marginal, Floats], Floats], points: Floats) -> Floats:
        mapped = np.empty(points.shape, order="F")  # models read it column by column
        for index, marginal in enumerate(self.marginals.values()):
            mapped[:, index] = apply(marginal, points[:, index])
        return mapped
