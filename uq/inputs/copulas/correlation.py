"""From a matrix of correlations to the copula that has them."""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError, under
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.elliptical import GaussianCopula, StudentCopula
from uq.inputs.laws import Normal, Uniform
from uq.inputs.marginal import Marginal

Measure = Literal["pearson", "spearman", "kendall"]
_ALMOST_ONE = 1 - 1e-9
_GRID = np.linspace(-12, 12, 4801)


def copula_with(
    matrix: Floats, measure: Measure, marginals: Mapping[str, Marginal], dof: float | None = None
) -> Copula:
    """The Gaussian copula, or with `dof` the Student one, that gives these inputs `matrix`."""
    names, laws = list(marginals), list(marginals.values())
    _check_entries(matrix, names)
    if measure == "pearson":
        for name, law, row in zip(names, laws, matrix, strict=True):
            has_no_pearson = len(law.atoms[0]) or not math.isfinite(law.moments()[1])
            if has_no_pearson and (dof or np.count_nonzero(row) > 1):
                raise SpecError(
                    f"Pearson's correlation needs continuous laws with a finite variance, and "
                    f"{name} has none: set 'measure' to spearman or kendall"
                )
    copula_matrix = np.eye(len(names))
    for i, j in np.argwhere(
        np.triu(matrix, 1) if dof is None else np.triu(copula_matrix + 1, 1)
    ).tolist():
        with under(i, j):
            pair = {names[i]: laws[i], names[j]: laws[j]}
            copula_matrix[i, j] = copula_matrix[j, i] = _copula_correlation(
                matrix[i, j], measure, pair, dof
            )
    _check_definite(matrix, copula_matrix, names)
    return _elliptical(names, copula_matrix, dof)


def _elliptical(names: list[str], correlation: Floats, dof: float | None) -> Copula:
    if dof is None:
        return GaussianCopula(names, correlation)
    return StudentCopula(names, correlation, dof)


def _check_entries(matrix: Floats, names: list[str]) -> None:
    for i, j in np.ndindex(matrix.shape):
        value = matrix[i, j]
        if i == j and abs(value - 1) > 1e-9:
            raise SpecError(f"the diagonal must be 1, not {value:g}", i, j)
        if i != j and not abs(value) < 1:
            raise SpecError(f"must lie strictly between -1 and 1, not at {value:g}", i, j)
        if abs(value - matrix[j, i]) > 1e-9:
            raise SpecError(
                f"the matrix must be symmetric, but gives {names[i]} and {names[j]} both "
                f"{value:g} and {matrix[j, i]:g}",
                i,
                j,
            )


def _copula_correlation(
    wanted: float, measure: Measure, pair: Mapping[str, Marginal], dof: float | None
) -> float:
    """The copula's parameter rho that gives two inputs the correlation `wanted`.

    For Kendall's tau it is sin(π tau / 2), and for Spearman's r under a Gaussian copula it is 2
    sin(π r / 6). Otherwise it solves Nataf's equation, corr(X1, X2; rho) = wanted, where the
    correlation is found by Gauss-Hermite quadrature.
    """
    if measure == "kendall":
        return math.sin(math.pi * wanted / 2)
    if measure == "spearman" and (dof is None or not wanted):
        return 2 * math.sin(math.pi * wanted / 6)
    if dof is None and all(isinstance(law, Normal) for law in pair.values()):
        return wanted
    from scipy.optimize import brentq

    first, second = pair.values() if measure == "pearson" else (Uniform(0, 1), Uniform(0, 1))
    pearson = _pearson_of(first, second, dof)
    low, high = pearson(-_ALMOST_ONE), pearson(_ALMOST_ONE)
    if not low < wanted < high:
        raise SpecError(
            f"with their laws, the correlation of {' and '.join(pair)} must lie between "
            f"{low:.4g} and {high:.4g}, not at {wanted:g}. As a 'measure', spearman and kendall "
            "have no such limits"
        )
    return float(brentq(lambda rho: pearson(rho) - wanted, -_ALMOST_ONE, _ALMOST_ONE, xtol=1e-10))


@cache
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    mass = np.outer(weights, weights).ravel()
    return u[mass > 1e-30], mass[mass > 1e-30]


@lru_cache(maxsize=256)
def _tabulated(law: Marginal) -> Floats:
    """The law's quantiles on a grid of scores, cached because some laws are slow."""
    return law.from_standard(_GRID)


def _pearson_of(first: Marginal, second: Marginal, dof: float | None) -> Callable[[float], float]:
    u, mass = _quadrature()
    tables = _tabulated(first), _tabulated(second)

    def pearson(rho: float) -> float:
        z = _elliptical(["a", "b"], np.array([[1, rho], [rho, 1]]), dof).from_standard(u)
        x, y = (np.interp(column, _GRID, table) for column, table in zip(z.T, tables, strict=True))
        x, y = x - np.average(x, weights=mass), y - np.average(y, weights=mass)
        return float(np.sum(mass * x * y) / np.sqrt(np.sum(mass * x * x) * np.sum(mass * y * y)))

    return pearson


def _is_definite(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > 1e-10)


def _check_definite(matrix: Floats, copula_matrix: Floats, names: list[str]) -> None:
    """If the copula's matrix is not positive definite, name a minimal set of inputs at fault."""
    if _is_definite(copula_matrix):
        return
    culprits = list(range(len(names)))
    for index in range(len(names)):
        rest = [other for other in culprits if other != index]
        if not _is_definite(copula_matrix[np.ix_(rest, rest)]):
            culprits = rest
    smallest = np.linalg.eigvalsh(copula_matrix)[0]
    message = (
        f"the correlations of {', '.join(names[i] for i in culprits)} cannot hold together: the "
        f"copula's matrix must be positive definite, but has the eigenvalue {smallest:.3g}"
    )
    if len(culprits) == 3 and not _is_definite(matrix[np.ix_(culprits, culprits)]):
        a, b, c = culprits
        centre = matrix[a, b] * matrix[a, c]
        room = math.sqrt((1 - matrix[a, b] ** 2) * (1 - matrix[a, c] ** 2))
        message += (
            f". With the other two as they are, that of {names[b]} and {names[c]} must at least "
            f"lie between {centre - room:.3g} and {centre + room:.3g}"
        )
    raise SpecError(message)
