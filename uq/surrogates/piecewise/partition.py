"""Sharing points out among several smooth pieces, each with a process of its own.

This is a mixture of experts with hard assignments: fit each piece to its points, give each point
to the piece under which it is likeliest, and repeat. The main piece has the most points. The others
start from a cluster of close points, so at first they know little more than a slope, and may only
take points that they predict well.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit
from uq.surrogates.settings import Partitioning

OUTLIER, MAIN = -1, 0


@dataclass(frozen=True)
class Partition:
    """An outlier is a point far below the main piece, for which no other piece accounts."""

    owners: Ints
    """The piece of each point, or `OUTLIER`."""
    fits: dict[int, Fit]

    @classmethod
    def whole(cls, single: Fit) -> "Partition":
        return cls(np.full(len(single.data.y), MAIN), {MAIN: single})

    def lead_over(self, whole: Fit, data: Data) -> float:
        """The gain in `score` over one process."""
        return self.score(data) - _with_constant(whole)

    def score(self, data: Data) -> float:
        """The log-likelihood, less a penalty for each further piece."""
        counts = np.unique(self.owners, return_counts=True)[1]
        outliers = _outlier_density(data.y)[self.owners == OUTLIER].sum()
        own = (
            sum(map(_with_constant, self.fits.values()))
            + counts @ np.log(counts / counts.sum()) / 2
        )
        charge = (Partitioning.piece_penalty + data.u.shape[1] / 2) * max(len(self.fits) - 1, 1)
        return float(own + outliers - charge)

    def residuals(self, data: Data) -> Floats:
        """Leave-one-out residuals: (prediction - output) / typical size, or inf for an outlier.

        A point that lies below its prediction, and so nearer to failure, has a positive one.
        """
        found: Floats = self.leave_one_out()[1]
        for owner, each in self.fits.items():
            size = typical_size(data) if owner == MAIN else 3 * np.abs(each.data.y).max()
            found[self.owners == owner] /= size or 1
        return found

    def leave_one_out(self) -> Floats:
        """Prediction less output, of shape (2, points): in standard errors, and as it is."""
        found = np.full((2, len(self.owners)), np.inf)
        for owner, each in self.fits.items():
            mean, std = each.kriging.leave_one_out()
            errors = (mean - each.kriging.y) / std, each.warp.undo(mean) - each.data.y
            found[:, self.owners == owner] = errors
        return found


def partition(
    data: Data, space: SearchSpace, last: Partition, clusters: Sequence[Ints]
) -> Partition:
    """Fit and share out in turns. Each of `clusters` lists the rows that start a new piece."""
    fits, known = last.fits, len(last.owners)
    owners = np.append(last.owners, np.full(len(data.y) - known, OUTLIER))
    if known < len(owners):
        owners[known:] = _best_owners(data, fits, owners)[known:]
    if clusters or len(fits) == 1:
        # Outliers mask each other. So the main piece starts without the points at or below 0,
        # where other modes show, and without remote points that lie below its prediction.
        # The sweeps return those that do belong to it.
        overpredicted = np.ones(len(owners), dtype=bool)
        overpredicted[:known] = last.residuals(data.take(np.arange(known))) > 0
        far = False if data.remoteness is None else data.remoteness > 0
        withheld = (owners == MAIN) & ((data.y <= 0) | (far & overpredicted))
        if np.count_nonzero((owners == MAIN) & ~withheld) > data.u.shape[1] + 10:
            owners[withheld] = OUTLIER
    pinned = np.zeros(len(owners), dtype=bool)
    for number, rows in enumerate(clusters, max(fits) + 1):
        owners[rows], pinned[rows] = number, True
    for sweep in range(Partitioning.sweeps):
        fits = {
            int(owner): _fit_piece(data.take(rows), space, fits.get(owner), owner == MAIN)
            for owner in np.unique(owners[owners != OUTLIER])
            if np.count_nonzero(rows := owners == owner) > data.u.shape[1] + 2
        }
        owners = np.where(np.isin(owners, list(fits)), owners, OUTLIER)
        if not fits or sweep == Partitioning.sweeps - 1:
            break
        moved = np.where(pinned, owners, _best_owners(data, fits, owners))
        if np.array_equal(moved, owners):
            break
        owners = moved
    if fits and MAIN not in fits:
        largest = max(fits, key=lambda owner: len(fits[owner].data.y))
        fits[MAIN], owners = fits.pop(largest), np.where(owners == largest, MAIN, owners)
    return Partition(owners, fits)


def standardised_errors(found: Fit, data: Data) -> tuple[Floats, Floats]:
    """How many deviations each output lies above the prediction, and that deviation."""
    kriging = found.kriging
    mean, std = kriging.predict(data.u)
    std = np.hypot(std, kriging.noise)
    if data.remoteness is not None and found.data.remoteness is not None:
        std = np.hypot(
            std, kriging.scale * np.sqrt(kriging.covariance.remote_noise * data.remoteness)
        )
    return (found.warp(data.y) - mean) / std, std


def _with_constant(found: Fit) -> float:
    """The restricted likelihood leaves out one point, whose units would not cancel."""
    return found.log_likelihood() - math.log(np.abs(found.data.y).max() or 1)


def _fit_piece(data: Data, space: SearchSpace, last: Fit | None, is_main: bool) -> Fit:
    if last and np.array_equal(last.data.y, data.y):
        return last
    if is_main:
        return fit(data, space, last)
    size, dimension = data.u.shape
    space = replace(
        space, kernels=("gaussian",), shortest=Partitioning.shortest_length * dimension**0.5
    )
    if size < 2 * dimension + 10:  # too few points to tell the inputs apart
        space = replace(space, ties=np.ones((dimension, 1)), warps=size > dimension + 7)
    if last and (space.ties is None) != (len(last.data.y) >= 2 * dimension + 10):
        last = None
    return fit(data._replace(remoteness=None), space, last)


def _best_owners(data: Data, fits: dict[int, Fit], owners: Ints) -> Ints:
    """For each point, the piece under whose Student-t prediction it is likeliest, or `OUTLIER`."""
    densities, outliers = [], _outlier_density(data.y) + math.log(Partitioning.outlier_odds)
    for owner, found in fits.items():
        errors, std = standardised_errors(found, data)
        mine = owners == owner
        mean, std[mine] = found.kriging.leave_one_out()
        errors[mine] = (found.kriging.y - mean) / std[mine]
        slopes = found.warp.log_slopes(data.y)
        density = (
            slopes
            - (Partitioning.error_degrees + 1)
            * np.log(np.hypot(1, errors / Partitioning.error_degrees**0.5))
            - np.log(std)
        )
        # Beyond its pole a warp has no density, whatever its slope.
        fitting = np.abs(found.warp.undo(found.warp(data.y)) - data.y) <= 1e-6 * np.abs(data.y)
        if owner == MAIN:
            expected = found.warp.undo(found.warp(data.y) - errors * std)
            gross = (expected - data.y > Partitioning.gross_residual * typical_size(data)) & (
                data.y <= 0
            )
            slight = expected - data.y < Partitioning.slight_residual * typical_size(data)
            outliers[((errors > -Partitioning.outlier_errors) | slight) & ~gross] = -np.inf
            fitting &= ~gross
        else:
            fitting &= mine | (std < Partitioning.widest_prediction * np.abs(found.kriging.y).max())
        densities.append(np.where(fitting, density - 1, -1e300))
    return np.asarray(np.array([*fits, OUTLIER])[np.argmax([*densities, outliers], axis=0)])


def typical_size(data: Data) -> float:
    """The median absolute output of the five points nearest to the origin."""
    u = data.categories.blanked(data.u)
    near = np.argsort(np.einsum("ij,ij->i", u, u))[:5]
    return float(np.median(np.abs(data.y[near]))) or 1.0


def _outlier_density(y: Floats) -> Floats:
    """The log density of an outlier: about log-uniform, since another mode may have any scale."""
    return np.asarray(-np.log(10 * (np.abs(y) + (np.median(np.abs(y)) or 1))))
