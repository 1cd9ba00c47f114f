"""One law that stands for several equally likely ones, and is fast to map."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from uq.inputs.conditional import Columns, Conditional
from uq.inputs.discrete import Discrete
from uq.inputs.joint import Factor
from uq.inputs.marginal import Marginal, normal_score
from uq.inputs.mixture import Mixture
from uq.inputs.rowwise import RowMixture
from uq.inputs.tabulated import Tabulated

_SCORES = np.linspace(-9, 9, 55)
_SPANNING = 17  # The quantiles of so many laws, and of those that reach furthest, are the nodes.
_MOST_CONDITIONAL = 9  # Each costs 64 passes over the points.


def blend(factors: Sequence[Factor]) -> Factor:
    """Their mixture. Of conditional laws, it takes only the first few."""
    given = [each for each in factors if isinstance(each, Conditional)][:_MOST_CONDITIONAL]
    if given:
        return Conditional(given[0].name, given[0].parents, partial(_blend_rows, given))
    laws = [each for each in factors if isinstance(each, Marginal)]
    values, masses = map(np.concatenate, zip(*(law.atoms for law in laws), strict=True))
    share = masses.sum() / len(laws)
    if share > 1 - 1e-12:
        return Discrete(values, masses)
    atoms = Discrete(values, masses) if share else None
    with np.errstate(all="ignore"):
        ends = np.array([law.from_standard(_SCORES[[0, -1]]) for law in laws])
        rows = np.linspace(0, len(laws) - 1, _SPANNING).round().astype(int)
        rows = np.unique([*rows, ends[:, 0].argmin(), ends[:, 1].argmax()])
        grid = np.unique([laws[row].from_standard(_SCORES) for row in rows])
        grid = grid[np.isfinite(grid)]
        tails = np.mean([law.tails(grid) for law in laws], axis=0)
    if atoms:
        tails = np.maximum(tails - share * np.array(atoms.tails(grid)), 0) / (1 - share)
    smooth = Tabulated(grid, normal_score(*tails))
    return Mixture([atoms, smooth], [share, 1 - share]) if atoms else smooth


def _blend_rows(laws: Sequence[Conditional], parents: Columns) -> Marginal:
    return RowMixture([each.build(parents) for each in laws], [1.0] * len(laws))
