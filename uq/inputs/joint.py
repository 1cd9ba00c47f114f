"""The joint law of all inputs."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.inputs.copulas.copula import Copula
from uq.inputs.marginal import Marginal

_SMALLEST_MASS = 2.0**-54
_FARTHEST_SCORE = 38.0  # the last whose tail a float can hold


class JointLaw:
    """Points are arrays of shape (n, dimension), in the order of `names`.

    Each copula joins some of the inputs, and no input is in two. The others are independent.
    The maps to and from standard space and the unit cube are Rosenblatt's.
    """

    def __init__(self, marginals: Mapping[str, Marginal], copulas: Sequence[Copula] = ()) -> None:
        self.marginals = dict(marginals)
        self.copulas = tuple(copulas)
        self.names = tuple(marginals)
        self.dimension = len(self.names)
        self._blocks = [(c, [self.names.index(name) for name in c.names]) for c in copulas]

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points. Drawing in several calls gives the same points as drawing in one."""
        return self.from_uniform(rng.random((size, self.dimension)))

    def from_uniform(self, cube: Floats) -> Floats:
        """Map points of the unit cube to inputs. A point on a face still gives finite values."""
        inside = np.array(cube, dtype=float, order="F")
        np.clip(inside, _SMALLEST_MASS, 1 - 2 * _SMALLEST_MASS, out=inside)
        if self.copulas:
            return self.from_standard(ndtri(inside))
        return self._by_column(lambda marginal, below: marginal.quantile(below, 1 - below), inside)

    def to_uniform(self, x: Floats) -> Floats:
        return np.asarray(ndtr(self.to_standard(x)))

    def from_standard(self, u: Floats) -> Floats:
        """The inverse Rosenblatt transform, from independent standard normal values to inputs."""
        z = self.scores_at(u)
        return self._by_column(lambda marginal, column: marginal.from_standard(column), z)

    def scores_at(self, u: Floats) -> Floats:
        """The normal scores of the inputs at points of standard space."""
        z = np.array(u, dtype=float, order="F") if self.copulas else u
        for copula, block in self._blocks:
            z[:, block] = copula.from_standard(z[:, block])
        return z

    def to_standard(self, x: Floats) -> Floats:
        """The Rosenblatt transform: u_k = Φ⁻¹(F(x_k | the inputs before it in its copula))."""
        u = self.scores(x)
        for copula, block in self._blocks:
            u[:, block] = copula.to_standard(_finite(u[:, block]))
        return u

    def scores(self, x: Floats) -> Floats:
        """The normal scores z_k = Φ⁻¹(F_k(x_k)). Dependent inputs have dependent scores."""
        return self._by_column(lambda marginal, column: marginal.to_standard(column), x)

    def log_density(self, x: Floats) -> Floats:
        """Σ log f_k(x_k) plus the log-density of each copula, of shape (n,).

        A discrete input counts with the probability of its value, so it must be independent.
        """
        with np.errstate(divide="ignore"):
            logs = self._by_column(lambda marginal, column: np.log(marginal.density(column)), x)
        total: Floats = logs.sum(axis=1)
        z = _finite(self.scores(x)) if self.copulas else x
        for copula, block in self._blocks:
            if any(len(self.marginals[name].atoms[0]) > 0 for name in copula.names):
                raise ValueError("a law with a discrete input inside a copula has no density")
            total += copula.log_density(z[:, block])
        return total

    def density(self, x: Floats) -> Floats:
        return np.exp(self.log_density(x))

    def columns(self, x: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, x.T, strict=True))

    def _by_column(self, apply: Callable[[Marginal, Floats], Floats], points: Floats) -> Floats:
        mapped = np.empty(points.shape, order="F")  # models read it column by column
        for index, marginal in enumerate(self.marginals.values()):
            mapped[:, index] = apply(marginal, points[:, index])
        return mapped


def _finite(z: Floats) -> Floats:
    return np.clip(z, -_FARTHEST_SCORE, _FARTHEST_SCORE)
