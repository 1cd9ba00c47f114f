"""The points that a surrogate is fitted to."""

from typing import NamedTuple, Self

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.categories import NO_CATEGORIES, Categories


class Data(NamedTuple):
    u: Floats
    """The inputs, of shape (points, dimension)."""
    y: Floats
    """The outputs, of shape (points,). A fit is most careful near 0, and on the side below it."""
    remoteness: Floats | None = None
    """How far each point lies beyond the region that matters. A fit may follow it less closely."""
    clusters: Mask | None = None
    """Of shape (clusters, points). Each marks a point and some others drawn close around it."""
    categories: Categories = NO_CATEGORIES
    curves: Floats | None = None
    """Of shape (points, instants), if `y` is the least value of a curve."""

    @property
    def targets(self) -> Floats:
        """What the likelihood of a process is about."""
        return self.y if self.curves is None else self.curves

    def take(self, rows: Mask | Ints) -> Self:
        remoteness = None if self.remoteness is None else self.remoteness[rows]
        clusters = None if self.clusters is None else self.clusters[:, rows]
        curves = None if self.curves is None else self.curves[rows]
        return type(self)(self.u[rows], self.y[rows], remoteness, clusters, self.categories, curves)
