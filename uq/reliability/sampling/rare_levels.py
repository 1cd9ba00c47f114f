"""Rare levels of discrete inputs, and atoms of mixtures, moved to where a search finds them.

In standard space, a rare level between two common ones is a thin slab. No margin leads to it, and
a wider law meets it even less often than the inputs' own. So such an input gets a second
coordinate v, and takes a rare level where v > Φ⁻¹(1 - m), for their total probability m. That is a
half-space like any other region of an event. The law of the inputs stays exactly the same.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.inputs import JointLaw
from uq.inputs.marginal import Marginal, normal_score
from uq.reliability.limit_state import Response

# A level is hidden if something this many times likelier lies on each side. So the levels of a
# Poisson or a uniform law, which the margin can follow in their order, stay where they are.
_DIP = 3
_THIN = 0.25  # In standard deviations. A tail's outermost levels are about this wide.
_MOST_LEVELS = 32  # Only the likeliest are moved, as each costs a pass over the points.
_CLEARANCE = 1e-4  # Points keep this share of a slab from its edges, against rounding.


class _Slabs(NamedTuple):
    """Ranges of one coordinate, with a row for each level, the rarest first."""

    low: Floats
    high: Floats

    @property
    def masses(self) -> Floats:
        low, high = self
        return np.asarray(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)))


def expose_rare_levels(model: Response) -> None:
    """Give the model a further coordinate of standard space for each input with hidden levels."""
    law = model.law
    found = {
        name: _hidden_levels(each)
        for name, each in law.factors.items()
        if isinstance(each, Marginal)
    }
    if hidden := {name: slabs for name, slabs in found.items() if len(slabs.low)}:
        model.law = _ExposedLaw(law, hidden)


def _hidden_levels(marginal: Marginal) -> _Slabs:
    """The normal scores between which the input takes each of its hidden levels."""
    values, masses = marginal.atoms
    if not len(values):
        return _Slabs(values, values)
    below, above = (np.maximum(tail - masses / 2, 0) for tail in marginal.tails(values))
    # The cells are the atoms and, around them, the stretches of a mixture's continuous part.
    cells = np.empty(2 * len(values) + 1)
    cells[1::2], cells[::2] = masses, np.append(below, 1) - np.append(0, below + masses)
    sides = np.maximum.accumulate(cells), np.maximum.accumulate(cells[::-1])[::-1]
    low, high = normal_score(below, above + masses), normal_score(below + masses, above)
    rows = np.flatnonzero((np.minimum(*sides)[1::2] > _DIP * masses) & (masses > 0))
    rows = rows[high[rows] - low[rows] < _THIN]
    rows = rows[np.argsort(masses[rows], kind="stable")][-_MOST_LEVELS:]
    return _Slabs(low[rows, None], high[rows, None])


class _ExposedLaw(JointLaw):
    """A law whose standard space has more coordinates than inputs. Use only `from_standard`."""

    def __init__(self, law: JointLaw, hidden: dict[str, _Slabs]) -> None:
        super().__init__(law.factors, law.copulas, law.categories)
        # In a copula, the slabs of an input depend on the inputs before it, so those come first.
        order = dict.fromkeys([*(name for c in law.copulas for name in c.names), *law.names])
        self._hidden = {name: hidden[name] for name in order if name in hidden}
        self.dimension += len(hidden)

    def from_standard(self, u: Floats) -> Floats:
        own, choices = u[:, : len(self.names)].copy(), u[:, len(self.names) :].T
        for name, choice in zip(self._hidden, choices, strict=True):
            index, slabs = self.names.index(name), self._slabs(name, own)
            is_rare = ndtr(-choice) < slabs.masses.sum(axis=0)
            column = own[:, index]
            own[:, index] = np.where(is_rare, _within(slabs, column), _around(slabs, column))
        return super().from_standard(own)

    def _slabs(self, name: str, u: Floats) -> _Slabs:
        """The input's slabs in its own coordinate, given the other coordinates of each point."""
        copula = next((each for each in self.copulas if name in each.names), None)
        if copula is None:
            return self._hidden[name]
        scores = copula.from_standard(u[:, [self.names.index(each) for each in copula.names]])
        is_own = np.array(copula.names) == name

        def conditional(edges: Floats) -> Floats:
            moved = (copula.to_standard(np.where(is_own, edge, scores)) for edge in edges)
            return np.array([each[:, copula.names.index(name)] for each in moved])

        return _Slabs(*map(conditional, self._hidden[name]))


def _within(slabs: _Slabs, u: Floats) -> Floats:
    """Map standard normal values to that law within the slabs. The rarest gets the far tail."""
    masses = slabs.masses
    left, found = ndtr(u) * masses.sum(axis=0), np.zeros(len(u))
    for low, high, mass in zip(*slabs, masses, strict=True):
        part = np.clip(left, _CLEARANCE * mass, (1 - _CLEARANCE) * mass)
        found = np.where(
            left >= 0, normal_score(ndtr(low) + part, ndtr(-high) + mass - part), found
        )
        left = left - mass
    return found


def _around(slabs: _Slabs, u: Floats) -> Floats:
    """Map standard normal values, in their order, to that law outside the slabs."""
    masses = slabs.masses
    below, above = ndtr([u, -u]) * (1 - masses.sum(axis=0))
    for row in np.argsort(slabs.low.mean(axis=1)):
        is_past = below >= ndtr(slabs.low[row])
        below, above = below + masses[row] * is_past, above + masses[row] * ~is_past
    return normal_score(below, above)
