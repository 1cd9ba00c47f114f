"""Keeping the surrogate of one margin up to date as points are added."""

from typing import Protocol

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.classifier import Classifier, classify
from uq.surrogates.forecast import Constant, Smooth, Surrogate
from uq.surrogates.levels import Levels, Rounded, TwoValued
from uq.surrogates.likelihood import Data
from uq.surrogates.pieces import Partition, assemble, partition
from uq.surrogates.selection import Choices, Fit, fit
from uq.surrogates.steps import fit_steps

_PLATEAU_SHARE = 0.15
_DECISIVE = 150  # a lead in log-likelihood that one process will not make up
_GROSS = 0.3  # of the usual size of the margin


class Modeller(Protocol):
    def update(self, data: Data) -> Surrogate:
        """`data` starts with the points of the last update."""


class SmoothModeller:
    """Always one process."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.fit: Fit | None = None

    def update(self, data: Data) -> Surrogate:
        self.fit = fit(data, self.choices, self.fit)
        return Smooth(self.fit)


class FlexibleModeller:
    """One process, or what suits an output with levels, a plateau, jumps or several modes."""

    def __init__(self, choices: Choices) -> None:
        self.form = "a constant"
        self.pieces = 0
        """How many processes the surrogate has, if it is made of pieces."""
        self.seeds: Ints | None = None
        """Rows of the next update that lie close together, and may start a piece."""
        self._whole = SmoothModeller(choices)
        self._partition: Partition | None = None
        self._classifier: Classifier | None = None
        self._plateau: float | None = None
        self._lead = 0.0
        self._surprises = np.zeros(0, dtype=bool)

    def surprises(self) -> Mask:
        """The points of the last update that lie far below what the others predict."""
        return self._surprises

    def update(self, data: Data) -> Surrogate:
        seeds, self.seeds, self.pieces = self.seeds, None, 0
        self._surprises = np.zeros(len(data.y), dtype=bool)
        values, counts = np.unique(data.y, return_counts=True)
        if len(values) == 1:
            return Constant(float(values[0]))
        if len(values) <= max(2, len(data.y) / 3):
            return self._levelled(data, values)
        is_flat = counts.max() >= max(3, _PLATEAU_SHARE * len(data.y))
        plateau = float(values[counts.argmax()]) if is_flat else None
        if plateau != self._plateau:
            self._plateau, self._partition, self._lead = plateau, None, 0
        rest = data.y != plateau
        if seeds is not None:
            seeds = (np.cumsum(rest) - 1)[seeds[rest[seeds]]]
        looseness = None if data.looseness is None else data.looseness[rest]
        surrogate, self._surprises[rest] = self._pieced(
            Data(data.u[rest], data.y[rest], looseness), data.u[~rest], seeds
        )
        return surrogate

    def _levelled(self, data: Data, values: Floats) -> Surrogate:
        levels = Levels.extending(values)
        if len(values) == 2 and values[0] <= 0 < values[1]:
            self.form = "a classifier, as the output has two values"
            self._classifier = classify(data.u, data.y <= 0, self._classifier)
            return TwoValued(self._classifier.surrogate, *values)
        if steps := fit_steps(data.u, data.y, min(2 * data.u.shape[1] + 4, 100)):
            self.form = "a sum of steps, as the output has few values"
            return Rounded(steps, levels, 0)
        self.form = "a rounded Gaussian process, as the output has few values"
        shift = levels.border(0)
        return Rounded(self._whole.update(data._replace(y=data.y - shift)), levels, shift)

    def _pieced(self, data: Data, on_plateau: Floats, seeds: Ints | None) -> tuple[Surrogate, Mask]:
        choices, found = self._whole.choices, self._partition
        if self._lead < _DECISIVE:
            self._whole.update(data)
        whole = self._whole.fit
        assert whole
        single = Partition(np.zeros(len(data.y), dtype=np.intp), {0: whole}, {})
        if found or seeds is not None:
            found = partition(data, choices, found or single, seeds)
            self._lead = found.beats(whole, data) if self._lead < _DECISIVE else self._lead
        if not found or not found.fits or self._lead <= 0:
            if len(whole.data.y) != len(data.y):
                self._whole.update(data)
            assert self._whole.fit
            found, self._lead = None, 0
            single = Partition(single.owners, {0: self._whole.fit}, {})
        surprises = _surprises(found or single, data)
        if not found and self._plateau is None:
            self._partition, self.form = None, "a Gaussian process"
            return Smooth(single.fits[0]), surprises
        pieces, gated = assemble(found or single, data, self._plateau, on_plateau)
        self._partition, self.pieces = gated if found else None, len(found.fits) if found else 0
        self.form = f"{len(pieces.pieces)} pieces, as the output has a plateau, jumps or modes"
        return pieces, surprises


def _surprises(found: Partition, data: Data) -> Mask:
    expected = np.full(len(data.y), np.inf)
    for owner, each in found.fits.items():
        expected[found.owners == owner] = each.warp.undo(each.kriging.leave_one_out()[0])
    near = np.argsort(np.einsum("ij,ij->i", data.u, data.u))[:5]
    return np.asarray(np.abs(expected - data.y) > _GROSS * np.median(np.abs(data.y[near])))
