"""An output made of several smooth pieces: the least of some modes of failure, or one that jumps.

One process fits such an output badly everywhere. Here each point goes to the piece that predicts
it best, and each piece has a process of its own. The output is the least of the pieces. One that
lies below other pieces' points cannot hold there, so it gets a gate that says where it does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.classifier import Classifier, classify
from uq.surrogates.forecast import Constant, Forecast, Smooth, Surrogate
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit

STRAY = -1
_SWEEPS = 4
_TAILS = 4  # the degrees of freedom of a prediction's error
_STRAY_ODDS = 0.02
_CLEARLY = 4.0


class Piece(NamedTuple):
    surrogate: Surrogate
    gate: Classifier | None


@dataclass(frozen=True)
class Pieces:
    pieces: Sequence[Piece]

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        medians, scores = np.array([p.surrogate.forecast(u, level) for p in self.pieces]).swapaxes(
            0, 1
        )
        gates = np.full(scores.shape, -np.inf)
        for row, piece in zip(gates, self.pieces, strict=True):
            if piece.gate:
                row[:] = piece.gate.surrogate.forecast(u).score
        gates = _one_open(gates)
        median = np.where(gates <= 0, medians, np.inf).min(axis=0)
        return Forecast(median, np.maximum(scores, gates).min(axis=0))

    def median(self, u: Floats) -> Floats:
        if any(piece.gate for piece in self.pieces):
            return self.forecast(u).median
        return np.asarray(np.min([piece.surrogate.median(u) for piece in self.pieces], axis=0))


def _one_open(gates: Floats) -> Floats:
    """Where all gates are shut, the least shut one is taken to be just open."""
    return np.where((gates == gates.min(axis=0)) & (gates > 0), -1e-9, gates)


@dataclass(frozen=True)
class Partition:
    """Points shared out among processes. A stray is a point that lies far below all of them."""

    owners: Ints
    fits: dict[int, Fit]
    gates: dict[int, Classifier]

    def log_likelihood(self, data: Data) -> float:
        counts = np.unique(self.owners, return_counts=True)[1]
        strays = _stray_density(data.y)[self.owners == STRAY].sum()
        own = sum(_with_constant(found) for found in self.fits.values())
        return float(own + strays + counts @ np.log(counts / counts.sum()))

    def beats(self, whole: Fit, data: Data) -> float:
        """By how much, in log-likelihood, after a charge for each further piece."""
        charge = (10 + data.u.shape[1]) * max(len(self.fits) - 1, 1)
        return self.log_likelihood(data) - _with_constant(whole) - charge


def _with_constant(found: Fit) -> float:
    """The restricted likelihood leaves out one point, whose units would not cancel."""
    return found.log_likelihood() - math.log(np.abs(found.data.y).max() or 1)


def partition(data: Data, choices: Choices, last: Partition, seeds: Ints | None) -> Partition:
    """Fit and share out in turns. `seeds` are close points that start a new piece."""
    fits, dimension = dict(last.fits), data.u.shape[1]
    owners = np.append(last.owners, np.full(len(data.y) - len(last.owners), STRAY))
    if fits and len(last.owners) < len(owners):
        owners[len(last.owners) :] = _best_owners(data, fits, owners)[len(last.owners) :]
    if seeds is not None:
        owners[seeds] = max(fits, default=0) + 1
    for sweep in range(_SWEEPS):
        members = {int(owner): owners == owner for owner in np.unique(owners[owners != STRAY])}
        fits = {
            owner: _fit_piece(_subset(data, rows), choices, fits.get(owner))
            for owner, rows in members.items()
            if np.count_nonzero(rows) > dimension + 2
        }
        owners = np.where(np.isin(owners, list(fits)), owners, STRAY)
        if not fits or sweep == _SWEEPS - 1:
            break
        moved = _best_owners(data, fits, owners)
        if seeds is not None:
            moved[seeds] = owners[seeds]
        if np.array_equal(moved, owners):
            break
        owners = moved
    return replace(last, owners=owners, fits=fits)


def assemble(
    found: Partition, data: Data, plateau: float | None, on_plateau: Floats
) -> tuple[Pieces, Partition]:
    """Gate the pieces. `on_plateau` are further points, all with the output `plateau`."""
    u, y = np.vstack([data.u, on_plateau]), np.append(data.y, [plateau or 0.0] * len(on_plateau))
    surrogates: dict[int, Surrogate] = {owner: Smooth(each) for owner, each in found.fits.items()}
    flat = max(found.fits, default=0) + 1
    owners = np.append(found.owners, np.full(len(on_plateau), flat))
    if plateau is not None:
        surrogates[flat] = Constant(plateau)
    pieces, gates = [], {}
    for owner, surrogate in surrogates.items():
        if owner == flat:
            above = y > surrogate.median(u)
        else:
            above = _errors(found.fits[owner], u, y)[0] > _CLEARLY
        if (above := above & (owners != owner)).any():
            rows = above | (owners == owner)
            gates[owner] = classify(u[rows], ~above[rows], found.gates.get(owner))
        pieces.append(Piece(surrogate, gates.get(owner)))
    return Pieces(pieces), replace(found, gates=gates)


def _subset(data: Data, rows: Mask) -> Data:
    return Data(
        data.u[rows], data.y[rows], None if data.looseness is None else data.looseness[rows]
    )


def _fit_piece(data: Data, choices: Choices, last: Fit | None) -> Fit:
    if last and np.array_equal(last.data.y, data.y):
        return last
    size, dimension = data.u.shape
    if size < 2 * dimension + 10:  # too few points to tell the inputs apart
        choices = replace(choices, ties=np.ones((dimension, 1)), warps=False)
    if last and (choices.ties is None) != (len(last.data.y) >= 2 * dimension + 10):
        last = None
    return fit(data, choices, last)


def _errors(found: Fit, u: Floats, y: Floats) -> tuple[Floats, Floats]:
    """How many deviations each output lies above the prediction, and that deviation."""
    mean, std = found.kriging.predict(u)
    std = np.hypot(std, found.kriging.noise)
    return (found.warp(y) - mean) / std, std


def _best_owners(data: Data, fits: dict[int, Fit], owners: Ints) -> Ints:
    densities, below_all = [], np.ones(len(owners), dtype=bool)
    for owner, found in fits.items():
        errors, std = _errors(found, data.u, data.y)
        rows = np.flatnonzero(owners == owner)
        mean, std[rows] = (part[: len(rows)] for part in found.kriging.leave_one_out())
        errors[rows] = (found.kriging.y[: len(rows)] - mean) / std[rows]
        log_density = -(_TAILS + 1) * np.log(np.hypot(1, errors / _TAILS**0.5)) - np.log(std) - 1
        # Beyond its pole a warp has no density, whatever its slope.
        inside = np.abs(found.warp.undo(found.warp(data.y)) - data.y) <= 1e-6 * np.abs(data.y)
        densities.append(np.where(inside, log_density + found.warp.log_slopes(data.y), -1e300))
        below_all &= errors < -_CLEARLY
    strays = np.where(below_all, _stray_density(data.y) + math.log(_STRAY_ODDS), -np.inf)
    return np.asarray(np.array([*fits, STRAY])[np.argmax([*densities, strays], axis=0)])


def _stray_density(y: Floats) -> Floats:
    """About even in the logarithm of the size, since another mode may have any scale."""
    return np.asarray(-np.log(10 * (np.abs(y) + (np.median(np.abs(y)) or 1))))
