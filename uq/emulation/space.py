"""The space in which a surrogate learns inputs that have atoms, such as discrete ones.

In standard space an atom is a slab, and a rare one is so thin that no call meets it. Here each
rare atom is widened. The points v of this space are standard normal too, but stand for a law that
gives each atom at least a set probability. A point's `likelihood_ratio` undoes that:

    P(event) = E[ratio(v) 1(to_standard(v) is in the event)].

A surrogate sees all the points of an atom at its centre, as the model does. Without atoms, this is
standard space itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats, Ints, Mask
from uq.emulation.settings import Atoms
from uq.inputs import JointLaw
from uq.inputs.marginal import Marginal, normal_score
from uq.sampling.densities import Density, squared_norms
from uq.surrogates.categories import Categorical, Categories

_ROUNDING = 1e-12  # A stretch between two atoms with a smaller share of their tail is empty.
_INSIDE = 1e-3  # A point keeps this share of an atom away from its ends, in spite of rounding.


@dataclass(frozen=True)
class _Cells:
    """A division of the standard normal line into intervals with these probabilities."""

    mass: Floats

    @cached_property
    def below(self) -> Floats:
        return np.append(0, np.cumsum(self.mass)[:-1])

    @cached_property
    def above(self) -> Floats:
        return np.append(np.cumsum(self.mass[::-1])[-2::-1], 0)

    @cached_property
    def centres(self) -> Floats:
        return normal_score(self.below + self.mass / 2, self.above + self.mass / 2)

    def of(self, z: Floats) -> Ints:
        return np.asarray(self.borders.searchsorted(z))

    def mapped(self, z: Floats, other: Self, is_atom: Mask) -> Floats:
        """The points that divide the `other` division's cells as `z` divide these."""
        cell = self.of(z)
        least = _INSIDE * is_atom[cell]
        before = np.clip((ndtr(z) - self.below[cell]) / self.mass[cell], least, 1 - least)
        after = np.clip((ndtr(-z) - self.above[cell]) / self.mass[cell], least, 1 - least)
        mass = other.mass[cell]
        return normal_score(other.below[cell] + before * mass, other.above[cell] + after * mass)

    @cached_property
    def borders(self) -> Floats:
        return normal_score(self.below[1:], self.above[:-1])


class Axis(NamedTuple):
    """An input with atoms. Its cells are those, and the continuous stretches between them."""

    column: int
    is_atom: Mask
    true: _Cells
    widened: _Cells


class Combinations(NamedTuple):
    """All the combinations of the cells of a few inputs."""

    axes: tuple[Axis, ...]

    @property
    def mass(self) -> Floats:
        """The true probability of each."""
        mass = np.ones(1)
        for axis in self.axes:
            mass = np.outer(mass, axis.true.mass).ravel()
        return mass

    def of(self, v: Floats) -> Ints:
        """The one in which each point lies."""
        cells = [axis.widened.of(v[:, axis.column]) for axis in self.axes]
        return np.asarray(np.ravel_multi_index(cells, self._shape))

    def moved_into(self, v: Floats, index: int) -> Floats:
        moved = v.copy()
        for axis, cell in zip(self.axes, np.unravel_index(index, self._shape), strict=True):
            moved[:, axis.column] = axis.widened.centres[cell]
        return moved

    @property
    def _shape(self) -> list[int]:
        return [len(axis.is_atom) for axis in self.axes]


@dataclass(frozen=True)
class LearningSpace:
    """Its methods take points of shape (n, dimension)."""

    axes: tuple[Axis, ...] = ()

    @classmethod
    def of(cls, law: JointLaw) -> Self:
        """A dependent input is left as it is, since its atoms are not slabs along one axis."""
        dependent = {name for copula in law.copulas for name in copula.names} | {*law.conditionals}
        axes = (
            _axis(column, marginal)
            for column, (name, marginal) in enumerate(law.marginals.items())
            if name not in dependent and 0 < len(marginal.atoms[0]) <= Atoms.most
        )
        return cls(tuple(axis for axis in axes if len(axis.is_atom) > 1))

    def categories(self, law: JointLaw) -> Categories:
        """How a surrogate reads the law's categorical inputs from points of this space."""
        widened, found = {axis.column: axis.widened for axis in self.axes}, []
        for name, texts in law.categories.items():
            column = law.names.index(name)
            if name in law.conditionals:
                found.append(Categorical(column, len(texts), partial(self._code, law, column)))
            else:
                cells = widened.get(column) or _Cells(law.marginals[name].atoms[1])
                found.append(Categorical.between(column, cells.borders))
        return Categories(tuple(found))

    def _code(self, law: JointLaw, column: int, v: Floats) -> Ints:
        return law.from_standard(self.to_standard(v))[:, column].astype(np.intp)

    def to_standard(self, v: Floats) -> Floats:
        u = v.copy() if self.axes else v
        for column, is_atom, true, widened in self.axes:
            u[:, column] = widened.mapped(v[:, column], true, is_atom)
        return u

    def from_standard(self, u: Floats) -> Floats:
        v = u.copy() if self.axes else u
        for column, is_atom, true, widened in self.axes:
            v[:, column] = true.mapped(u[:, column], widened, is_atom)
        return v

    def likelihood_ratio(self, v: Floats) -> Floats:
        """The true probability of each point's cells, over their probability here."""
        ratio = np.ones(len(v))
        for column, _, true, widened in self.axes:
            ratio *= (true.mass / widened.mass)[widened.of(v[:, column])]
        return ratio

    def centred(self, v: Floats) -> Floats:
        """Each point on an atom, moved to that atom's centre. The model gives the same there."""
        return self.on_same_atoms(v, v)

    def on_same_atoms(self, v: Floats, others: Floats) -> Floats:
        """The points `v`, moved to the centres of the atoms on which the `others` lie."""
        moved = v.copy() if self.axes else v
        for column, is_atom, _, widened in self.axes:
            cell = widened.of(others[:, column])
            moved[:, column] = np.where(is_atom[cell], widened.centres[cell], v[:, column])
        return moved

    def squared_distances(self, v: Floats) -> Floats:
        """Like |u|^2, this falls with the log of the true probability around each point."""
        squares = squared_norms(v) - 2 * np.log(self.likelihood_ratio(v))
        for column, is_atom, _, widened in self.axes:
            cell = widened.of(v[:, column])
            own = -2 * np.log(widened.mass / widened.mass.max())[cell]
            squares += is_atom[cell] * (own - v[:, column] ** 2)
        return np.asarray(squares)

    def combinations(self, order: int) -> Iterator[Combinations]:
        """Those of every `order` inputs. An input with many cells is only taken alone."""
        axes = [
            each for each in self.axes if order == 1 or len(each.is_atom) <= Atoms.most_combined
        ]
        return map(Combinations, combinations(axes, order))


@dataclass(frozen=True)
class InStandardSpace:
    """A density on a learning space, as one on standard space."""

    density: Density
    space: LearningSpace

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self.space.to_standard(self.density.draw(size, rng))

    def log_density(self, u: Floats) -> Floats:
        v = self.space.from_standard(u)
        stretch = (squared_norms(v) - squared_norms(u)) / 2 - np.log(self.space.likelihood_ratio(v))
        return np.asarray(self.density.log_density(v) + stretch)


def _axis(column: int, marginal: Marginal) -> Axis:
    values, masses = marginal.atoms
    below, above = (tail - masses / 2 for tail in marginal.tails(values))
    # Each stretch is measured from the nearer end of the law, where no digits are lost.
    ends, starts = np.append(below, 1), np.append(1, above)
    stretches = np.where(
        ends <= starts,
        ends - np.append(0, below + masses),
        starts - np.append(above + masses, 0),
    )
    stretches *= stretches > _ROUNDING * (np.minimum(ends, starts) + masses.min())
    mass = np.insert(stretches, np.arange(1, len(stretches)), masses)
    is_atom, mass = (np.arange(len(mass)) % 2 == 1)[mass > 0], mass[mass > 0]
    widened = np.maximum(mass, min(Atoms.least_mass, Atoms.added_mass / len(mass)))
    return Axis(column, is_atom, _Cells(mass), _Cells(widened / widened.sum()))
