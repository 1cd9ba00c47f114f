"""A regular vine, computed by pyvinecopulib."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.pair import Pair
from uq.inputs.copulas.structure import Edge

_CLIP = 1e-10  # the library's own
_LANES = 8


class VineCopula(Copula):
    """`pairs` sit on their edges of `trees`. All other edges are independent."""

    reach = 6.0

    def __init__(
        self, names: Sequence[str], trees: Sequence[Sequence[Edge]], pairs: Sequence[Pair]
    ) -> None:
        import pyvinecopulib as pv

        self.names = tuple(names)
        self.least_probability = max(pair.least_probability for pair in pairs)
        label = {name: index for index, name in enumerate(names, 1)}
        depth = 1 + max(len(pair.given) for pair in pairs)
        labelled = [
            [(label[a], label[b], [label[name] for name in given]) for (a, b), given in tree]
            for tree in trees[:depth]
        ]
        structure = pv.RVineStructure.from_trees(len(names), labelled)
        bicops = {}
        for pair in pairs:
            a, b = (label[name] for name in pair.inputs)
            bicops[a, b], bicops[b, a] = pair.bicop(), pair.bicop().flip()
        # The library may turn an edge round, which matters for rotations by 90 and 270 degrees.
        order = structure.order
        ordered = [
            [
                bicops.get((order[edge], structure.struct_array(tree, edge, False)), pv.Bicop())
                for edge in range(len(names) - 1 - tree)
            ]
            for tree in range(depth)
        ]
        # A vine that is still alive at exit, as under Prefect, makes the library report a leak.
        self._json = pv.Vinecop.from_structure(structure, pair_copulas=ordered).to_json()

    @property
    def _vine(self) -> Any:
        import pyvinecopulib as pv

        return pv.Vinecop.from_json(self._json)

    def from_standard(self, u: Floats) -> Floats:
        return _scores(_apply(self._vine.inverse_rosenblatt, u))

    def to_standard(self, z: Floats) -> Floats:
        return _scores(_apply(self._vine.rosenblatt, z))

    def log_density(self, z: Floats) -> Floats:
        return _apply(self._vine.logpdf, z)


def _apply(function: Callable[[Floats], Floats], scores: Floats) -> Floats:
    # Rows that do not fill a vector register take other code, with other last bits.
    padded = np.full((len(scores) // _LANES * _LANES + _LANES, scores.shape[1]), 0.5, order="F")
    padded[: len(scores)] = np.clip(ndtr(scores), _CLIP, 1 - _CLIP)
    return function(padded)[: len(scores)]


def _scores(uniform: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(uniform, _CLIP, 1 - _CLIP)))
