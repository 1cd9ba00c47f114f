"""What is kept of each curve, so that a long axis costs no more than a short one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.axes import Axis

_MOST_STRETCHES, _FEWEST_STRETCHES = 128, 16
_MOST_VALUES = 2**19  # A fit to so many takes a few seconds.
_MOST_PROBES = 256
_ANCHORS = 12


class Thinned(NamedTuple):
    """Curves, signed so that higher is worse. Both arrays have a row for each."""

    thinning: "Thinning"
    peaks: Floats
    """The highest value in each stretch. The highest of them is that of the whole curve."""
    probes: Floats
    """The values at some points, between which the extremal coefficient is measured."""


@dataclass(frozen=True)
class Thinning:
    axis: Axis
    stretches: Ints
    """Equally many neighbouring points in each row. On a short axis each is one point."""
    probes: Ints

    @classmethod
    def of(cls, axis: Axis, curves: int) -> "Thinning":
        from scipy.spatial import KDTree

        points = len(axis)
        most = int(np.clip(_MOST_VALUES // curves, _FEWEST_STRETCHES, _MOST_STRETCHES))
        order = np.arange(points) if axis.is_line else KDTree(axis.nodes, leafsize=1).indices
        length = -(-points // most)
        # They overlap a little rather than differ in length, which would make a flat tail uneven.
        starts = np.linspace(0, points - length, -(-points // length)).round().astype(int)
        stretches = order[starts[:, None] + np.arange(length)]
        if points <= _MOST_PROBES:
            return cls(axis, stretches, np.arange(points))
        # Neighbours at doubling distances show the dependence at whatever scale it has.
        anchors = order[((np.arange(_ANCHORS) + 0.5) * points / _ANCHORS).astype(int)]
        ranks = np.unique(np.geomspace(1, points, _MOST_PROBES // _ANCHORS).astype(int))
        near = KDTree(axis.nodes).query(axis.nodes[anchors], k=ranks.tolist())[1]
        return cls(axis, stretches, np.unique(near))

    @property
    def middles(self) -> Axis:
        """The middle point of each stretch."""
        rows = self.stretches[:, self.stretches.shape[1] // 2]
        return Axis(self.axis.name, {name: each[rows] for name, each in self.axis.columns.items()})

    def __call__(self, curves: Floats) -> Thinned:
        return Thinned(self, curves[:, self.stretches].max(axis=2), curves[:, self.probes])
