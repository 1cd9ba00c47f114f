"""A vine fitted to data, by pyvinecopulib."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.copulas.pair import ONE_SIDED, STRONGEST_TAU, Family, Pair

_MOST_ROWS = 20_000


def fit_pairs(names: Sequence[str], data: Floats, families: Sequence[Family]) -> list[Pair]:
    """Fit a vine to data of shape (n, names): its trees by Kendall's tau, its families by BIC.

    Independent pairs below the last dependent one are listed too, since they fix the structure.
    """
    import pyvinecopulib as pv

    data = data[np.lexsort(data.T)]  # the order of the rows must not count
    if len(data) > _MOST_ROWS:
        data = np.random.default_rng(0).choice(data, _MOST_ROWS, replace=False)
    allowed = [getattr(pv.BicopFamily, family) for family in ("indep", *families)]
    controls = pv.FitControlsVinecop(family_set=allowed, selection_criterion="bic")
    vine: Any = pv.Vinecop.from_data(pv.to_pseudo_obs(np.asfortranarray(data)), controls)
    pairs = [_pair(names, edge) for tree in vine.get_trees() for edge in tree]
    depth = max((len(pair.given) for pair in pairs if pair.tau or pair.dof), default=-1)
    return [pair for pair in pairs if len(pair.given) <= depth]


def _pair(names: Sequence[str], edge: dict[str, Any]) -> Pair:
    bicop = edge["pair_copula"]
    family = bicop.family.name.replace("indep", "gaussian")
    limit = STRONGEST_TAU.get(family, 0.999)
    return Pair(
        inputs=tuple(names[label - 1] for label in edge["conditioned"]),
        family=family,
        tau=float(np.clip(bicop.tau, -limit, limit)),
        rotation=bicop.rotation if family in ONE_SIDED else None,
        dof=float(bicop.parameters[1, 0]) if family == "student" else None,
        given=tuple(names[label - 1] for label in edge["conditioning"]),
    )
