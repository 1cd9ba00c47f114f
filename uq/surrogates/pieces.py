"""An output made of smooth pieces: the least of some modes of failure, or one that jumps.

The output is the least of its pieces, so each must lie above the points of the others. A piece
that breaks this at a few points is bent up to them. One that breaks it at many cannot hold
there, and gets a gate that says where it does.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats, Mask
from uq.surrogates.classifier import Classifier, classify
from uq.surrogates.forecast import Constant, Forecast, Smooth, Surrogate
from uq.surrogates.likelihood import Data
from uq.surrogates.partition import MAIN, SLIGHT, Partition, errors_of, usual_size
from uq.surrogates.selection import Fit, extended

PLATEAU = -2
_CLEARLY = 2.5
_GATED_SHARE = 0.25  # of the other pieces' points
_CAUTION = 0.8  # away from its own points, a lesser piece is more often wrong than right
_BENDS = 3
_MAY_FAIL = 2.5  # deviations above 0


class Piece(NamedTuple):
    surrogate: Surrogate
    gate: Classifier | None


@dataclass(frozen=True)
class Pieces:
    pieces: Mapping[int, Piece]

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        forecasts = [piece.surrogate.forecast(u, level) for piece in self.pieces.values()]
        medians, scores = np.array(forecasts).swapaxes(0, 1)
        gates = np.full(scores.shape, -np.inf)
        for row, piece in zip(gates, self.pieces.values(), strict=True):
            if piece.gate:
                row[:] = piece.gate.surrogate.forecast(u).score
        # Where all gates are shut, the least shut one is taken to be just open.
        gates[(gates == gates.min(axis=0)) & (gates > 0)] = -1e-9
        median = np.where(gates <= 0, medians, np.inf).min(axis=0)
        return Forecast(median, np.maximum(scores, gates).min(axis=0))

    def median(self, u: Floats) -> Floats:
        if any(piece.gate for piece in self.pieces.values()):
            return self.forecast(u).median
        return np.asarray(np.min([p.surrogate.median(u) for p in self.pieces.values()], axis=0))


def assemble(found: Partition, data: Data, flat: Data, last: Pieces | None) -> Pieces:
    """`flat` are further points, all with one output."""
    u, y = np.vstack([data.u, flat.u]), np.append(data.y, flat.y)
    owners, pieces = np.append(found.owners, np.full(len(flat.y), PLATEAU)), {}
    for owner in [*found.fits, *[PLATEAU] * bool(len(flat.y))]:
        others, each = owners != owner, found.fits.get(owner)
        above = others & (
            _clearly_above(each, Data(u, y), usual_size(data)) if each else y > flat.y[0]
        )
        gate, bent = None, each and _bent_up(each, u[others], y[others])
        if bent:
            above |= others & _may_fail(bent, y, *errors_of(bent, Data(u, y)))
        if np.count_nonzero(above) > (_GATED_SHARE * np.count_nonzero(others) if each else 0):
            before = last.pieces[owner].gate if last and owner in last.pieces else None
            gate = classify(u[above | ~others], ~above[above | ~others], before)
        if each is None or bent is None:
            pieces[owner] = Piece(Constant(float(flat.y[0])), gate)
        else:
            caution = 0 if owner == MAIN or gate else _CAUTION
            pieces[owner] = Piece(Smooth(each if gate else bent, caution), gate)
    return Pieces(pieces)


def _clearly_above(found: Fit, data: Data, size: float) -> Mask:
    excess = data.y - found.warp.undo(found.kriging.mean(data.u))
    return np.asarray((errors_of(found, data)[0] > _CLEARLY) & (excess > SLIGHT * size))


def _may_fail(found: Fit, y: Floats, errors: Floats, std: Floats) -> Mask:
    """The safe points at which a piece cannot rule out its own failure."""
    return np.asarray((y > 0) & (found.warp(y) / std - errors < _MAY_FAIL))


def _bent_up(found: Fit, u: Floats, y: Floats) -> Fit:
    """Give a piece its expected value at the points that it is known to lie above.

    Those are used that it lies below, or at which it might still be taken to fail.
    """
    for _ in range(_BENDS):
        errors, std = errors_of(found, Data(u, y))
        may_fail = _may_fail(found, y, errors, std)
        errors = np.clip(errors, -30, 30)
        telling = np.flatnonzero((errors > 0) | may_fail)
        rows = telling[np.argsort(-errors[telling], kind="stable")[:10]]
        if not len(rows):
            break
        hazards = np.exp(-(errors**2) / 2 - log_ndtr(-errors)) / np.sqrt(2 * np.pi)
        values = found.warp.undo(found.warp(y) + std * (hazards - errors))[rows]
        old = found.data
        looseness = None if old.looseness is None else np.append(old.looseness, 0 * values)
        found = extended(
            found, Data(np.vstack([old.u, u[rows]]), np.append(old.y, values), looseness)
        )
        u, y = np.delete(u, rows, axis=0), np.delete(y, rows)
    return found
