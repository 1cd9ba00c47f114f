"""Efficient global optimisation (Jones, Schonlau and Welch, 1998), in batches.

A Gaussian process Y models the severity on the unit cube. Each round calls the points with the
largest expected improvement, E max(Y - worst so far, 0), times a power of the chance of success.

Written here because OpenTURNS' evaluates one point at a time, and cannot leave out a failed call.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats
from uq.emulation.acquisition.expected_improvement import log_improvement
from uq.emulation.batches import kriging_believer
from uq.emulation.emulator import Emulator, fit_emulator
from uq.emulation.loop import State, Strategy, learn, update
from uq.emulation.stopping import has_settled, in_a_row
from uq.emulation.training_set import Batch, TrainingSet
from uq.extremum.search import ExtremumResult, Severity
from uq.language import Threshold
from uq.sampling.sobol import sobol_sequence
from uq.sections import Count, Section
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.kriging import Kriging
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.surrogate import GaussianProcess, fit_process
from uq.surrogates.prediction import Constant, Surrogate

_SPAN = 4.0  # The cube's side in the surrogate's coordinates, like that of a normal law's bulk.
_NEGLIGIBLE_GAIN = 1e-5  # Of the outputs' range. A smaller improvement would not be printed.
_ERROR_FACTOR = 2.0  # A fitted standard deviation is too small more often than not.
_MOST_POINTS = 600  # The time of a fit grows with their cube.
# The chance of success counts to this power. With 1, a search whose optimum lies on the border of
# the failed calls kept calling on that border: 200 calls, against 38.
_SUCCESS_POWER = 4
_CANDIDATES = 2000


class EgoOptions(Section):
    batch: Count = 2
    """The points that are asked for at once. Beyond 100 calls, batches grow."""


class Prospects(NamedTuple):
    candidates: Floats
    """Points of the cube with a high expected improvement. There are none without a process."""
    settled_rounds: int
    """For how many rounds in a row that improvement has been negligible everywhere."""


def ego(
    model: Severity, max_calls: int, options: EgoOptions, rng: np.random.Generator
) -> ExtremumResult:
    """Maximise the severity by the expected improvement, (m - y) Φ(z) + s φ(z), z = (m - y) / s.

    m and s are the process's mean and widened deviation at points of shape (n, dimension), and y is
    the worst value so far. Batches are chosen by the kriging believer.
    """
    dimension, max_points = model.law.dimension, min(max_calls, _MOST_POINTS)
    space_filling = sobol_sequence(dimension, rng)

    def fit(training: TrainingSet, last: State[Prospects] | None) -> Emulator:
        # The process predicts the improvement on the worst value so far.
        focus, previous = Threshold(model.worst), last.emulator if last else None
        return fit_emulator(training, _fit, [focus], previous, coordinates=_centred(training.u))

    def acquire(state: State[Prospects], room: int) -> list[Batch]:
        size = min(room, max(options.batch, model.calls // 50))
        if has_settled(state.answer.settled_rounds):
            return []
        if not len(state.answer.candidates):
            return [Batch(space_filling(min(room, max(size, model.calls // 4))), "start")]
        return [Batch(_batch(state.emulator, state.answer.candidates, size), "learn")]

    strategy = Strategy(lambda u: model.in_cube(u)[None], fit, partial(_assess, rng), [acquire])
    first = Batch(space_filling(max(1, min(4 * dimension + 8, max_points // 2))), "start")
    state = learn(
        strategy, update(strategy, TrainingSet.of([first], strategy.simulate)), max_points
    )
    doubt = f"After {model.calls:,} calls, the search still expected to find a worse value."
    return model.conclude("ego", [] if has_settled(state.answer.settled_rounds) else [doubt])


def _centred(cube: Floats) -> Floats:
    return _SPAN * (cube - 0.5)


def _fit(data: Data, previous: object) -> Surrogate:
    if len(np.unique(data.y)) < 3:  # Too few values to estimate a process from.
        return Constant(0.0)
    return fit_process(SearchSpace(("matern",)), data, previous)


def _kriging(emulator: Emulator) -> Kriging | None:
    surrogate = emulator.outputs[0].surrogate
    return surrogate.fit.kriging if isinstance(surrogate, GaussianProcess) else None


def _log_success(emulator: Emulator, cube: Floats) -> Floats:
    if emulator.failed_calls is None:
        return np.zeros(len(cube))
    score = emulator.failed_calls.surrogate.predict(_centred(cube)).score
    return np.asarray(_SUCCESS_POWER * log_ndtr(score))


def _assess(
    rng: np.random.Generator,
    training: TrainingSet,
    last: State[Prospects] | None,
    emulator: Emulator,
) -> Prospects:
    if not (kriging := _kriging(emulator)):
        return Prospects(training.u[:0], 0)

    def log_merit(cube: Floats) -> Floats:
        mean, std = kriging.predict(_centred(cube))
        return log_improvement(mean, _ERROR_FACTOR * std) + _log_success(emulator, cube)

    found = _maxima(log_merit, training.u[np.argsort(-training.y[0])[:10]], rng)
    candidates = found[np.abs(found[:, None] - training.u).max(axis=2).min(axis=1) > 1e-7]
    is_negligible = np.exp(log_merit(candidates).max()) < _NEGLIGIBLE_GAIN * np.ptp(kriging.y)
    return Prospects(candidates, in_a_row(last.answer.settled_rounds if last else 0, is_negligible))


def _maxima(merit: Callable[[Floats], Floats], starts: Floats, rng: np.random.Generator) -> Floats:
    """The best of many random points, and the ends of random climbs from those and `starts`."""
    dimension = starts.shape[1]
    # Clipping puts many candidates on the faces, where worst cases like to lie.
    points = np.vstack([np.clip(rng.uniform(-0.15, 1.15, (_CANDIDATES, dimension)), 0, 1), starts])
    merits = merit(points)
    rows = np.union1d(np.argsort(-merits)[:20], np.arange(_CANDIDATES, len(points)))
    peaks, heights = points[rows], merits[rows]
    for step in np.geomspace(0.3, 3e-4, 12 + dimension):
        moves = rng.standard_normal((16, *peaks.shape))
        moves *= rng.random(moves.shape) < 3 / dimension
        trials = np.clip(peaks + step * moves, 0, 1)
        tried = merit(trials.reshape(-1, dimension)).reshape(len(trials), -1)
        best = tried.argmax(axis=0), np.arange(len(peaks))
        better = tried[best] > heights
        peaks[better], heights[better] = trials[best][better], tried[best][better]
    return np.unique(np.vstack([peaks, points[np.argsort(-merits)[:300]]]), axis=0)


def _batch(emulator: Emulator, candidates: Floats, size: int) -> Floats:
    kriging = _kriging(emulator)
    assert kriging
    mean, log_success = kriging.mean(_centred(candidates)), _log_success(emulator, candidates)

    def merit(std: Floats, chosen: list[int]) -> Floats:
        improvement = mean - mean[chosen].max(initial=0)
        return log_improvement(improvement, _ERROR_FACTOR * std) + log_success

    return candidates[kriging_believer(kriging, _centred(candidates), size, merit)]
