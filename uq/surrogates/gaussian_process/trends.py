"""A trend in the inputs' physical units, since many models are nearly linear in those."""

import math

import numpy as np

from uq.arrays import Floats
from uq.inputs import JointLaw
from uq.surrogates.gaussian_process.covariance import TRENDS, Terms

_GRID = np.linspace(-12, 12, 4801)


def trend_for(law: JointLaw) -> tuple[Terms, ...]:
    """Quadratic in standard space, and linear in the inputs as their marginal laws give them."""
    return (*TRENDS["quadratic"], *physical_terms(law))


def physical_terms(law: JointLaw) -> tuple[Terms, ...]:
    """The centred and scaled inputs, interpolated in a table. None if all of them are normal."""
    with np.errstate(all="ignore"):
        values = np.array([marginal.from_standard(_GRID) for marginal in law.marginals.values()])
        middle, low, high = (values[:, [_GRID.searchsorted(u - 1e-9)]] for u in (0, -2, 2))
        table = np.nan_to_num((values - middle) / np.where(high > low, (high - low) / 4, np.inf))
    if np.allclose(table, _GRID, atol=1e-6):
        return ()
    table = np.clip(table, -1e3, 1e3) / math.sqrt(law.dimension)
    rises, starts = np.diff(table, append=0).ravel(), len(_GRID) * np.arange(law.dimension)

    def terms(u: Floats) -> Floats:
        places = (np.clip(u, _GRID[0], _GRID[-2]) - _GRID[0]) / (_GRID[1] - _GRID[0])
        cells = places.astype(np.intp)
        return np.asarray(
            table.take(cells + starts) + (places - cells) * rises.take(cells + starts)
        )

    return (terms,)
