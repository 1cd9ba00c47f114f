"""The Gaussian and Student copulas.

They are written out because pyvinecopulib clips at 6.4 sigma, and returns infinity for a Gaussian
pair at (6, 6).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtr, stdtrit

from uq.arrays import Floats
from uq.inputs.copulas.copula import Copula


class _Elliptical(Copula):
    """A copula whose correlation matrix has the Cholesky factor L.

    Products with L go column by column: with BLAS, a point's last bits would depend on its batch.
    """

    def __init__(self, names: Sequence[str], correlation: Floats) -> None:
        self.names = tuple(names)
        self.correlation = correlation
        self._root = np.linalg.cholesky(correlation)
        self._log_root = float(np.log(np.diag(self._root)).sum())

    def kendall(self) -> Floats:
        return np.asarray(np.arcsin(self.correlation) * 2 / np.pi)

    def _correlate(self, y: Floats) -> Floats:
        x = np.zeros(y.shape, order="F")
        for i, j in zip(*np.nonzero(self._root), strict=True):
            x[:, i] += self._root[i, j] * y[:, j]
        return x

    def _decorrelate(self, x: Floats) -> Floats:
        y = np.array(x, order="F")
        for i, row in enumerate(self._root):
            for j in np.flatnonzero(row[:i]):
                y[:, i] -= row[j] * y[:, j]
            y[:, i] /= row[i]
        return y


class GaussianCopula(_Elliptical):
    """z = L u, with the log-density (|z|² - |u|²) / 2 - log det L."""

    def from_standard(self, u: Floats) -> Floats:
        return self._correlate(np.asfortranarray(u))

    def to_standard(self, z: Floats) -> Floats:
        return self._decorrelate(z)

    def log_density(self, z: Floats) -> Floats:
        return np.asarray((z**2 - self._decorrelate(z) ** 2).sum(axis=1) / 2 - self._log_root)


class StudentCopula(_Elliptical):
    """Given k uncorrelated Student coordinates, the next is Student with k more degrees."""

    def __init__(self, names: Sequence[str], correlation: Floats, dof: float) -> None:
        super().__init__(names, correlation)
        self.dof = dof

    def from_standard(self, u: Floats) -> Floats:
        y, squares = np.empty(u.shape, order="F"), np.full(len(u), float(self.dof))
        for k, column in enumerate(u.T):
            y[:, k] = _to_student(column, self.dof + k) * np.sqrt(squares / (self.dof + k))
            squares += y[:, k] ** 2
        return _to_normal(self._correlate(y), self.dof)

    def to_standard(self, z: Floats) -> Floats:
        y = self._decorrelate(_to_student(z, self.dof))
        u, squares = np.empty(z.shape, order="F"), np.full(len(z), float(self.dof))
        for k, column in enumerate(y.T):
            u[:, k] = _to_normal(column / np.sqrt(squares / (self.dof + k)), self.dof + k)
            squares += column**2
        return u

    def log_density(self, z: Floats) -> Floats:
        x = _to_student(z, self.dof)
        joint = self._log_student((self._decorrelate(x) ** 2).sum(axis=1), len(self.names))
        return np.asarray(joint - self._log_root - self._log_student(x**2, 1).sum(axis=1))

    def _log_student(self, squares: Floats, dimension: int) -> Floats:
        power = (self.dof + dimension) / 2
        constant = gammaln(power) - gammaln(self.dof / 2)
        constant -= dimension / 2 * math.log(self.dof * math.pi)
        return np.asarray(constant - power * np.log1p(squares / self.dof))


def _to_student(z: Floats, dof: float) -> Floats:
    # Beyond 20 sigma, the square of a value with one degree of freedom would overflow.
    return np.asarray(np.copysign(stdtrit(dof, ndtr(-np.minimum(np.abs(z), 20))), z))


def _to_normal(t: Floats, dof: float) -> Floats:
    return np.asarray(np.copysign(ndtri(np.maximum(stdtr(dof, -np.abs(t)), 1e-300)), t))
