"""An output made of smooth pieces: the least of some modes of failure, or one that jumps.

The output is the least of its pieces, so at a point of one piece every other is censored: it is
known to lie higher. A piece that breaks this at a few points is conditioned on it. One that breaks
it at many cannot hold there, and gets a gate: a classifier that says where it does hold.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats, Mask
from uq.surrogates.classifiers.bayesian import Classifier, classify
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, extended
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.piecewise.partition import MAIN, Partition, standardised_errors, typical_size
from uq.surrogates.prediction import Constant, Prediction, Surrogate
from uq.surrogates.settings import Censoring, Partitioning

PLATEAU = -2


class Piece(NamedTuple):
    surrogate: Surrogate
    gate: Classifier | None


@dataclass(frozen=True)
class Pieces:
    pieces: Mapping[int, Piece]

    def alone(self, owner: int) -> Surrogate | None:
        """One piece, which is infinite wherever its gate is shut."""
        if owner not in self.pieces:
            return None
        return Pieces({MAIN: Piece(Constant(np.inf), None), owner: self.pieces[owner]})

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        predictions = [piece.surrogate.predict(u, level) for piece in self.pieces.values()]
        medians, scores = np.array(predictions).swapaxes(0, 1)
        gates = np.full(scores.shape, -np.inf)
        for row, piece in zip(gates, self.pieces.values(), strict=True):
            if piece.gate:
                row[:] = piece.gate.surrogate.predict(u).score
        # Where all gates are shut, the least shut one is taken to be just open.
        gates[(gates == gates.min(axis=0)) & (gates > 0)] = -1e-9
        median = np.where(gates <= 0, medians, np.inf).min(axis=0)
        return Prediction(median, np.maximum(scores, gates).min(axis=0))

    def median(self, u: Floats) -> Floats:
        if any(piece.gate for piece in self.pieces.values()):
            return self.predict(u).median
        return np.asarray(np.min([p.surrogate.median(u) for p in self.pieces.values()], axis=0))


def assemble(found: Partition, data: Data, flat: Data, last: Pieces | None) -> Pieces:
    """Join the pieces of a partition of `data`. The points `flat` form one more, a plateau."""
    u, y = np.vstack([data.u, flat.u]), np.append(data.y, flat.y)
    owners, pieces = np.append(found.owners, np.full(len(flat.y), PLATEAU)), {}
    for owner in [*found.fits, *[PLATEAU] * bool(len(flat.y))]:
        others, each = owners != owner, found.fits.get(owner)
        above = others & (
            _clearly_above(each, Data(u, y), typical_size(data)) if each else y > flat.y[0]
        )
        gate, censored = None, each and _censored(each, u[others], y[others])
        if censored:
            above |= others & _may_fail(censored, y, *standardised_errors(censored, Data(u, y)))
        if np.count_nonzero(above) > (
            Censoring.gated_share * np.count_nonzero(others) if each else 0
        ):
            before = last.pieces[owner].gate if last and owner in last.pieces else None
            gate = classify(u[above | ~others], ~above[above | ~others], before, data.categories)
        if each is None or censored is None:
            pieces[owner] = Piece(Constant(float(flat.y[0])), gate)
        else:
            pieces[owner] = Piece(GaussianProcess(each if gate else censored), gate)
    return Pieces(pieces)


def _clearly_above(found: Fit, data: Data, size: float) -> Mask:
    excess = data.y - found.warp.undo(found.kriging.mean(data.u))
    return np.asarray(
        (standardised_errors(found, data)[0] > Censoring.clear_errors)
        & (excess > Partitioning.slight_residual * size)
    )


def _may_fail(found: Fit, y: Floats, errors: Floats, std: Floats) -> Mask:
    """The safe points at which a piece cannot rule out its own failure."""
    return np.asarray((y > 0) & (found.warp(y) / std - errors < Censoring.clear_errors))


def _censored(found: Fit, u: Floats, y: Floats) -> Fit:
    """Condition a piece on lying above `y`, by imputing the mean of its truncated prediction.

    Only those points are used at which it lies below `y`, or might still be taken to fail.
    """
    for _ in range(Censoring.rounds):
        errors, std = standardised_errors(found, Data(u, y))
        may_fail = _may_fail(found, y, errors, std)
        errors = np.clip(errors, -30, 30)
        informative = np.flatnonzero((errors > 0) | may_fail)
        rows = informative[
            np.argsort(-errors[informative], kind="stable")[: Censoring.points_per_round]
        ]
        if not len(rows):
            break
        hazards = np.exp(-(errors**2) / 2 - log_ndtr(-errors)) / np.sqrt(2 * np.pi)
        values = found.warp.undo(found.warp(y) + std * (hazards - errors))[rows]
        old = found.data
        remoteness = None if old.remoteness is None else np.append(old.remoteness, 0 * values)
        found = extended(
            found,
            Data(
                np.vstack([old.u, u[rows]]),
                np.append(old.y, values),
                remoteness,
                None,
                old.categories,
            ),
        )
        u, y = np.delete(u, rows, axis=0), np.delete(y, rows)
    return found
