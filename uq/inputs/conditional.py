"""The law of an input given other inputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats, Mask
from uq.errors import under
from uq.inputs.catalogue import build_marginal
from uq.inputs.discrete import Discrete, discrete
from uq.inputs.marginal import Marginal
from uq.inputs.mixture import Mixture
from uq.inputs.rowwise import InvalidRows
from uq.inputs.tabulated import Tabulated
from uq.text import describe_point, with_texts

Columns = Mapping[str, Floats]
_SCORES = np.linspace(-7, 7, 57)


@dataclass(frozen=True)
class Conditional:
    name: str
    parents: Sequence[str]
    build: Callable[[Columns], Marginal]
    """From the parents' values at some points, to a law with parameters for each point."""

    def apply(
        self,
        function: Callable[[Marginal], Floats],
        columns: Columns,
        is_remote: Mask,
        usual: Callable[[], Columns],
        categories: Mapping[str, Sequence[str]],
    ) -> Floats:
        """`function` of the law at each point.

        Searches go far beyond any likely input. Where a parameter is invalid only at such a remote
        point, the law is that for the parents' `usual` values.
        """
        given = {name: columns[name] for name in self.parents}
        while True:
            try:
                with under("inputs", self.name), np.errstate(all="ignore"):
                    return function(self.build(given))
            except InvalidRows as error:
                rows = error.rows & is_remote
                if not rows.any():
                    point = {name: float(x[error.rows][0]) for name, x in given.items()}
                    place = describe_point(with_texts(point, categories))
                    error.args = (f"{error}, where {place}",)
                    raise
                given = {name: np.where(rows, usual()[name], x) for name, x in given.items()}
                is_remote = is_remote & ~rows


def marginal_of(values: Floats, weights: Floats) -> Marginal:
    """The law that a weighted sample shows. A value that recurs in it is an atom."""
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    masses = np.bincount(places, weights) / weights.sum()
    # Rounding gives a continuous law some equal values far out, where they weigh nothing.
    is_atom = (counts > 1) & (masses > 1e-6)
    if masses[is_atom].sum() > 0.999 or not (distinct % 1).any():
        return Discrete(distinct, masses)
    rest = distinct[~is_atom], masses[~is_atom]
    levels = np.quantile(rest[0], ndtr(_SCORES), weights=rest[1], method="inverted_cdf")
    grid, first = np.unique(levels, return_index=True)
    smooth = Tabulated(grid, _SCORES[first])
    if not is_atom.any():
        return smooth
    atoms = Discrete(distinct[is_atom], masses[is_atom])
    return Mixture([atoms, smooth], [masses[is_atom].sum(), rest[1].sum()])


def fractions(alphas: Mapping[str, Any], total: float) -> dict[str, Marginal | Conditional]:
    """Dirichlet's law: each fraction takes a beta share of what those before it have left."""
    names, weights = list(alphas), list(alphas.values())

    def given(place: int, before: Columns) -> Marginal:
        left = np.maximum(total - sum(before.values()), 1e-300)
        if place == len(names) - 1:
            return discrete([left], [1])
        shapes = {"alpha": weights[place], "beta": sum(weights[place + 1 :])}
        return build_marginal("beta", {**shapes, "upper": left})

    return {
        name: Conditional(name, names[:place], partial(given, place)) if place else given(0, {})
        for place, name in enumerate(names)
    }
