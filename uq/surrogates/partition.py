"""Sharing points out among several smooth pieces, each with a process of its own.

The main piece has the most points. The others start from a cluster of close points, so at first
they know little more than a slope, and may only take points that they predict well.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit

STRAY, MAIN = -1, 0
SLIGHT = 0.04
"""The least shortfall of a point that may be a sign of another piece."""
_SWEEPS = 4
_TAILS = 4  # the degrees of freedom of a prediction's error
_STRAY_ODDS = 0.02
_CLEARLY = 4.0
_GROSS = 0.3  # of the usual size of the output
_GENTLE = 3.0  # the least length of a small piece, over the root of the dimension


@dataclass(frozen=True)
class Partition:
    """A stray is a point that lies far below the main piece, and that no other accounts for."""

    owners: Ints
    fits: dict[int, Fit]

    def lead_over(self, whole: Fit, data: Data) -> float:
        """In log-likelihood, after a charge for each further piece."""
        counts = np.unique(self.owners, return_counts=True)[1]
        strays = _stray_density(data.y)[self.owners == STRAY].sum()
        own = (
            sum(map(_with_constant, self.fits.values()))
            + counts @ np.log(counts / counts.sum()) / 2
        )
        charge = (10 + data.u.shape[1] / 2) * max(len(self.fits) - 1, 1)
        return float(own + strays - charge - _with_constant(whole))

    def shortfalls(self, data: Data) -> Floats:
        """How far each point lies below what the rest of its piece expect, over their size."""
        found = np.full(len(data.y), np.inf)
        for owner, each in self.fits.items():
            size = usual_size(data) if owner == MAIN else 3 * np.abs(each.data.y).max()
            expected = each.warp.undo(each.kriging.leave_one_out()[0])
            found[self.owners == owner] = (expected - each.data.y) / size
        return found


def partition(data: Data, choices: Choices, last: Partition, seeds: Sequence[Ints]) -> Partition:
    """Fit and share out in turns. Each of `seeds` is a cluster of points that starts a piece."""
    fits, known = last.fits, len(last.owners)
    owners = np.append(last.owners, np.full(len(data.y) - known, STRAY))
    if known < len(owners):
        owners[known:] = _best_owners(data, fits, owners)[known:]
    if seeds or len(fits) == 1:
        # Outliers hide each other. So the main piece starts without the points at or below 0,
        # where other modes show, and without any that it overrates. It has to win its own back.
        overrated = np.ones(len(owners), dtype=bool)
        overrated[:known] = last.shortfalls(data.take(np.arange(known))) > 0
        far = False if data.looseness is None else data.looseness > 0
        doubtful = (owners == MAIN) & ((data.y <= 0) | (far & overrated))
        if np.count_nonzero((owners == MAIN) & ~doubtful) > data.u.shape[1] + 10:
            owners[doubtful] = STRAY
    pinned = np.zeros(len(owners), dtype=bool)
    for number, rows in enumerate(seeds, max(fits) + 1):
        owners[rows], pinned[rows] = number, True
    for sweep in range(_SWEEPS):
        fits = {
            int(owner): _fit_piece(data.take(rows), choices, fits.get(owner), owner == MAIN)
            for owner in np.unique(owners[owners != STRAY])
            if np.count_nonzero(rows := owners == owner) > data.u.shape[1] + 2
        }
        owners = np.where(np.isin(owners, list(fits)), owners, STRAY)
        if not fits or sweep == _SWEEPS - 1:
            break
        moved = np.where(pinned, owners, _best_owners(data, fits, owners))
        if np.array_equal(moved, owners):
            break
        owners = moved
    if fits and MAIN not in fits:
        largest = max(fits, key=lambda owner: len(fits[owner].data.y))
        fits[MAIN], owners = fits.pop(largest), np.where(owners == largest, MAIN, owners)
    return Partition(owners, fits)


def errors_of(found: Fit, data: Data) -> tuple[Floats, Floats]:
    """How many deviations each output lies above the prediction, and that deviation."""
    kriging = found.kriging
    mean, std = kriging.predict(data.u)
    std = np.hypot(std, kriging.noise)
    if data.looseness is not None and found.data.looseness is not None:
        std = np.hypot(std, kriging.scale * np.sqrt(kriging.covariance.slack * data.looseness))
    return (found.warp(data.y) - mean) / std, std


def _with_constant(found: Fit) -> float:
    """The restricted likelihood leaves out one point, whose units would not cancel."""
    return found.log_likelihood() - math.log(np.abs(found.data.y).max() or 1)


def _fit_piece(data: Data, choices: Choices, last: Fit | None, is_main: bool) -> Fit:
    if last and np.array_equal(last.data.y, data.y):
        return last
    if is_main:
        return fit(data, choices, last)
    size, dimension = data.u.shape
    choices = replace(choices, kernels=("gaussian",), shortest=_GENTLE * dimension**0.5)
    if size < 2 * dimension + 10:  # too few points to tell the inputs apart
        choices = replace(choices, ties=np.ones((dimension, 1)), warps=size > dimension + 7)
    if last and (choices.ties is None) != (len(last.data.y) >= 2 * dimension + 10):
        last = None
    return fit(data._replace(looseness=None), choices, last)


def _best_owners(data: Data, fits: dict[int, Fit], owners: Ints) -> Ints:
    densities, strays = [], _stray_density(data.y) + math.log(_STRAY_ODDS)
    for owner, found in fits.items():
        errors, std = errors_of(found, data)
        mine = owners == owner
        mean, std[mine] = found.kriging.leave_one_out()
        errors[mine] = (found.kriging.y - mean) / std[mine]
        slopes = found.warp.log_slopes(data.y)
        density = slopes - (_TAILS + 1) * np.log(np.hypot(1, errors / _TAILS**0.5)) - np.log(std)
        # Beyond its pole a warp has no density, whatever its slope.
        fitting = np.abs(found.warp.undo(found.warp(data.y)) - data.y) <= 1e-6 * np.abs(data.y)
        if owner == MAIN:
            expected = found.warp.undo(found.warp(data.y) - errors * std)
            gross = (expected - data.y > _GROSS * usual_size(data)) & (data.y <= 0)
            slight = expected - data.y < SLIGHT * usual_size(data)
            strays[((errors > -_CLEARLY) | slight) & ~gross] = -np.inf
            fitting &= ~gross
        else:
            fitting &= mine | (std < 0.25 * np.abs(found.kriging.y).max())
        densities.append(np.where(fitting, density - 1, -1e300))
    return np.asarray(np.array([*fits, STRAY])[np.argmax([*densities, strays], axis=0)])


def usual_size(data: Data) -> float:
    """Of the output near the origin."""
    near = np.argsort(np.einsum("ij,ij->i", data.u, data.u))[:5]
    return float(np.median(np.abs(data.y[near]))) or 1.0


def _stray_density(y: Floats) -> Floats:
    """About even in the logarithm of the size, since another mode may have any scale."""
    return np.asarray(-np.log(10 * (np.abs(y) + (np.median(np.abs(y)) or 1))))
