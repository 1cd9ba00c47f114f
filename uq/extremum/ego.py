"""Efficient global optimisation (Jones, Schonlau and Welch, 1998), in batches.

Written here because OpenTURNS' evaluates one point at a time, and cannot leave out a failed call.
"""

import numpy as np
from scipy.special import erfcx, ndtr

from uq.arrays import Floats
from uq.estimation.sobol import sobol_sequence
from uq.extremum.search import ExtremumResult, Severity
from uq.sections import Count, Section
from uq.surrogates.batches import believed
from uq.surrogates.covariance import squared_distances
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit

_SPAN = 4.0  # of the cube, in the surrogate's coordinates
_NEGLIGIBLE_GAIN = 1e-5  # of the outputs' range
_CALM_ROUNDS = 2
_CAUTION = 2.0  # a fitted deviation is too small more often than not
_MOST_POINTS = 600
_CANDIDATES = 2000


class EgoOptions(Section):
    batch: Count = 2
    """The points that are asked for at once. Beyond 100 calls, batches grow."""


def ego(
    state: Severity, max_calls: int, options: EgoOptions, rng: np.random.Generator
) -> ExtremumResult:
    dimension, allowed = state.law.dimension, min(max_calls, _MOST_POINTS)
    spread = sobol_sequence(dimension, rng)
    cube = spread(max(1, min(4 * dimension + 8, allowed // 2)))
    severity, last, calm = state.in_cube(cube), None, 0
    while calm < _CALM_ROUNDS and (room := allowed - state.calls):
        size, known = min(room, max(options.batch, state.calls // 50)), np.isfinite(severity)
        if len(np.unique(severity[known])) < 3:
            chosen = spread(min(room, max(size, state.calls // 4)))
        else:
            heights = severity[known] - state.worst
            last = fit(Data(_centred(cube[known]), heights), Choices(("matern",)), last)
            chosen, gain = _most_promising(last, cube, severity, size, rng)
            calm = calm + 1 if gain < _NEGLIGIBLE_GAIN * np.ptp(last.kriging.y) else 0
        cube, severity = np.vstack([cube, chosen]), np.append(severity, state.in_cube(chosen))
    doubts = [f"After {state.calls:,} calls, the search still expected to find a worse value."]
    return state.conclude("ego", doubts if calm < _CALM_ROUNDS else [])


def log_improvement(mean: Floats, std: Floats) -> Floats:
    """log E[max(Y, 0)] for a normal Y. It keeps its digits far below zero, where it still ranks."""
    z = np.maximum(mean / std, -1e6)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    below = np.maximum((2 * np.pi) ** -0.5 + low * erfcx(-low / 2**0.5) / 2, 1e-14)
    above = np.exp(-(high**2) / 2) / (2 * np.pi) ** 0.5 + high * ndtr(high)
    return np.asarray(np.log(std) + np.where(z < 0, np.log(below) - low**2 / 2, np.log(above)))


def _centred(cube: Floats) -> Floats:
    return _SPAN * (cube - 0.5)


def _most_promising(
    found: Fit, cube: Floats, severity: Floats, size: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """A batch, and the largest improvement that is expected anywhere."""
    succeeded, dimension = np.isfinite(severity), cube.shape[1]

    def log_success(points: Floats) -> Floats:
        """Failed calls are no data, so only their nearness keeps the search away from them."""
        if succeeded.all():
            return np.zeros(len(points))
        nearness = (np.abs(squared_distances(points, cube)) + 1e-12) ** -(1 + dimension / 2)
        return np.asarray(4 * np.log((nearness @ succeeded + 1e-300) / nearness.sum(axis=1)))

    def promise(points: Floats) -> Floats:
        mean, std = found.kriging.predict(_centred(points))
        return log_improvement(mean, _CAUTION * std) + log_success(points)

    # Clipping puts many candidates on the faces, where worst cases like to lie.
    pool = np.clip(rng.uniform(-0.15, 1.15, (_CANDIDATES, dimension)), 0, 1)
    pool = np.vstack([pool, cube[np.argsort(-severity)[:10]]])
    scores = promise(pool)
    centres = np.union1d(np.argsort(-scores)[:20], np.arange(_CANDIDATES, len(pool)))
    peaks, heights = pool[centres], scores[centres]
    for step in np.geomspace(0.3, 3e-4, 12 + dimension):
        moves = rng.standard_normal((16, *peaks.shape))
        moves *= rng.random(moves.shape) < 3 / dimension
        trials = np.clip(peaks + step * moves, 0, 1)
        tried = promise(trials.reshape(-1, dimension)).reshape(len(trials), -1)
        best = tried.argmax(axis=0), np.arange(len(peaks))
        better = tried[best] > heights
        peaks[better], heights[better] = trials[best][better], tried[best][better]
    pool = np.unique(np.vstack([peaks, pool[np.argsort(-scores)[:300]]]), axis=0)
    pool = pool[np.abs(pool[:, None] - cube).max(axis=2).min(axis=1) > 1e-7]
    mean, odds = found.kriging.mean(_centred(pool)), log_success(pool)

    def merit(std: Floats, chosen: list[int]) -> Floats:
        return log_improvement(mean - mean[chosen].max(initial=0), _CAUTION * std) + odds

    rows = believed(found.kriging, _centred(pool), size, merit)
    return pool[rows], float(np.exp(promise(pool).max()))
