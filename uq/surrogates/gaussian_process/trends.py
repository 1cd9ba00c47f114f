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
    """The centred and scaled inputs, interpolated in a table. None if all of them are normal.

    No table holds an input with a conditional law, which depends on its parents' scores too.
    """
    with np.errstate(all="ignore"):
        values = np.array([marginal.from_standard(_GRID) for marginal in law.marginals.values()])
        middle, low, high = (values[:, [_GRID.searchsorted(u - 1e-9)]] for u in (0, -2, 2))
        unit = np.where(high > low, (high - low) / 4, np.inf)
        table = np.nan_to_num((values - middle) / unit)
    categorical = [law.names.index(name) for name in law.categories]
    if law.conditionals:

        def mapped(u: Floats) -> Floats:
            with np.errstate(all="ignore"):
                x = law.from_standard(np.clip(u, _GRID[0], _GRID[-1]))
                scaled = np.delete(np.nan_to_num((x - middle.T) / unit.T), categorical, axis=1)
            return np.asarray(np.clip(scaled, -1e3, 1e3) / math.sqrt(law.dimension))

        return (mapped,)
    if np.allclose(np.delete(table, categorical, axis=0), _GRID, atol=1e-6):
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
