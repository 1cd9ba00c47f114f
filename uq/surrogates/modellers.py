"""Keeping the surrogate of one margin up to date as points are added."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.classifier import Classifier, classify
from uq.surrogates.forecast import Constant, Smooth, Surrogate
from uq.surrogates.levels import Levels, Rounded, TwoValued, are_levels
from uq.surrogates.likelihood import Data
from uq.surrogates.partition import MAIN, SLIGHT, Partition, partition
from uq.surrogates.pieces import Piece, Pieces, assemble
from uq.surrogates.selection import Choices, Fit, fit
from uq.surrogates.steps import Steps, fit_steps

_RETRY_GROWTH = 1.3
_SHORTEST_IF_NOISY = 1.0  # a process with a shorter length would follow the noise as if a signal
_PLATEAU_SHARE = 0.15
_DECISIVE = 150  # a lead in log-likelihood that one process will not make up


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
    """One process, or what suits an output with levels, a plateau, jumps or several modes.

    A `noisy` output always gets one process, as its noise would pass for all of those.
    """

    def __init__(self, choices: Choices, *, noisy: bool = False) -> None:
        self._noisy = noisy
        choices = replace(choices, shortest=_SHORTEST_IF_NOISY, noisy=True) if noisy else choices
        self.form = "a constant"
        self.seeds: list[Ints] = []
        """Clusters of rows. Each that is added may start a piece at the next update."""
        self.seeded: Surrogate | None = None
        """The piece that the latest seeds started, if it holds its own."""
        self.shortfalls = np.zeros(0)
        """Of the points of the last update: see `Partition.shortfalls`."""
        self._whole = SmoothModeller(choices)
        self._partition: Partition | None = None
        self._pieces: Pieces | None = None
        self._classifier: Classifier | None = None
        self._steps: Steps | None = None
        self._plateau: float | None = None
        self._lead, self._newest = 0.0, MAIN
        self._sown = self._tried_at = 0

    @property
    def is_split(self) -> bool:
        return self._partition is not None

    def update(self, data: Data) -> Surrogate:
        is_seeded, self._sown, self.seeded = len(self.seeds) > self._sown, len(self.seeds), None
        self.shortfalls = np.zeros(len(data.y))
        values, counts = np.unique(data.y, return_counts=True)
        if len(values) == 1:
            return Constant(float(values[0]))
        if self._noisy:
            self.form = "a Gaussian process with noise"
            return self._whole.update(data)
        if are_levels(values, counts):
            return self._levelled(data, values)
        is_flat = counts.max() >= max(3, _PLATEAU_SHARE * len(data.y))
        plateau = float(values[counts.argmax()]) if is_flat else None
        if plateau != self._plateau:
            self._plateau, self._partition, self._lead = plateau, None, 0
        rest = data.y != plateau
        seeds = [(np.cumsum(rest) - 1)[rows[rest[rows]]] for rows in self.seeds]
        found = self._share_out(data.take(rest), seeds, is_seeded)
        self.shortfalls[rest] = found.shortfalls(data.take(rest))
        if not self.is_split and plateau is None:
            self.form = "a Gaussian process"
            return Smooth(found.fits[MAIN])
        self._pieces = assemble(found, data.take(rest), data.take(~rest), self._pieces)
        pieces = self._pieces.pieces
        if self._newest != MAIN and self._newest in pieces:
            self.seeded = Pieces({MAIN: Piece(Constant(np.inf), None), 1: pieces[self._newest]})
        self.form = f"{len(pieces)} pieces, as the output has a plateau, jumps or several modes"
        return self._pieces

    def _levelled(self, data: Data, values: Floats) -> Surrogate:
        levels = Levels.extending(values)
        if len(values) == 2 and values[0] <= 0 < values[1]:
            self.form = "a classifier, as the output has two values"
            self._classifier = classify(data.u, data.y <= 0, self._classifier)
            return TwoValued(self._classifier.surrogate, *values)
        most = min(2 * data.u.shape[1] + 4, 100)
        steps = fit_steps(data.u, data.y, most, self._steps) if self._steps else None
        if steps := steps or fit_steps(data.u, data.y, most):
            self.form, self._steps = "a sum of steps, as the output has few values", steps
            return Rounded(steps, levels, 0)
        self.form = "a rounded Gaussian process, as the output has few values"
        shift = levels.border(0)
        return Rounded(self._whole.update(data._replace(y=data.y - shift)), levels, shift)

    def _share_out(self, data: Data, seeds: list[Ints], seeded: bool) -> Partition:
        """Among the pieces, while their likelihood is above that of one process."""
        last, size = self._partition, len(data.y)
        if self._lead < _DECISIVE:
            self._whole.update(data)
        assert self._whole.fit
        single = Partition(np.full(size, MAIN), {MAIN: self._whole.fit})
        if last is None:
            surprising = single.shortfalls(data).max() > SLIGHT
            if not (seeded or (surprising and size > _RETRY_GROWTH * self._tried_at)):
                return single
            self._tried_at = size
        found = partition(
            data,
            self._whole.choices,
            last or single,
            seeds[len(seeds) - seeded :] if last else seeds,
        )
        if seeded and len(seeds[-1]):
            self._newest = int(found.owners[seeds[-1][0]])
        if self._lead < _DECISIVE:
            self._lead = found.lead_over(self._whole.fit, data)
        if found.fits and self._lead > 0:
            self._partition = found
            return found
        self._partition, self._lead, self._tried_at, self._newest = None, 0, size, MAIN
        return self._share_out(data, seeds, False)
