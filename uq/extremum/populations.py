"""Searches that need no surrogate, for cheap or rough models.

Written here because SciPy's annealing asks for one point at a time and overruns its budget.
"""

import math

import numpy as np

from uq.arrays import Floats
from uq.estimation.samples import row_limit
from uq.extremum.search import ExtremumResult, Severity
from uq.sections import Count, Section

_ELITE_SHARE = 0.15
_SMOOTHING = 0.7
_SETTLED = 1e-4  # of the outputs' range


class SampleOptions(Section):
    """The sample maximum has no options."""


class PopulationOptions(Section):
    batch: Count | None = None
    """The points that are asked for at once. By default it follows from the budget."""


def sample_maximum(
    state: Severity, max_calls: int, options: SampleOptions, rng: np.random.Generator
) -> ExtremumResult:
    while room := min(max_calls - state.calls, row_limit(state.law.dimension)):
        state.at(state.law.sample(room, rng))
    beyond = -math.expm1(math.log(0.05) / state.calls)
    doubt = (
        "A sample falls short of the worst case. With 95% confidence, the probability of a value "
        f"worse than this one is below {beyond:.2g}."
    )
    return state.conclude("monte-carlo", [doubt])


def cross_entropy(
    state: Severity, max_calls: int, options: PopulationOptions, rng: np.random.Generator
) -> ExtremumResult:
    """Independent normal laws, refitted to the worst of their own points."""
    dimension = state.law.dimension
    size = min(max_calls, options.batch or min(max(20, max_calls // 20), 100 * dimension))
    cube = rng.random((size, dimension))
    severity = _ranked(state.in_cube(cube))
    mean, std, scale = cube.mean(axis=0), cube.std(axis=0), _range(severity)
    while True:
        elite = np.argsort(-severity, kind="stable")[: max(3, round(_ELITE_SHARE * size))]
        # Deviations from the old mean keep the spread from vanishing while the mean still moves.
        std += _SMOOTHING * (np.sqrt(np.mean((cube[elite] - mean) ** 2, axis=0)) - std)
        mean += _SMOOTHING * (cube[elite].mean(axis=0) - mean)
        settled = state.calls > size and state.worst - _SETTLED * scale < severity[elite[-1]]
        if settled or max_calls - state.calls < size:
            return state.conclude("cross-entropy", _unsettled(state, settled))
        cube = np.clip(rng.normal(mean, std, cube.shape), 0, 1)
        severity = _ranked(state.in_cube(cube))


def annealing(
    state: Severity, max_calls: int, options: PopulationOptions, rng: np.random.Generator
) -> ExtremumResult:
    """Parallel chains that cool geometrically, each with a step tuned on its acceptance."""
    chains = min(max_calls, options.batch or min(max(4, max_calls // 250), 1000))
    starts = rng.random((max(chains, min(max_calls // 10, 10_000)), state.law.dimension))
    severity = _ranked(state.in_cube(starts))
    scale, kept = _range(severity), np.argsort(-severity, kind="stable")[:chains]
    cube, severity, steps = starts[kept], severity[kept], np.full((chains, 1), 0.3)
    records = [state.worst]
    for temperature in scale * np.geomspace(0.1, 1e-7, (max_calls - state.calls) // chains):
        trial = np.clip(cube + steps * rng.standard_normal(cube.shape), 0, 1)
        tried = _ranked(state.in_cube(trial))
        accepted = tried > severity - temperature * rng.exponential(size=chains)
        cube[accepted], severity[accepted] = trial[accepted], tried[accepted]
        steps = np.minimum(steps * np.where(accepted[:, None], 1.3, 0.88), 1)
        records.append(state.worst)
    settled = len(records) > 20 and state.worst - records[-len(records) // 5] < _SETTLED * scale
    return state.conclude("annealing", _unsettled(state, settled))


def _ranked(severity: Floats) -> Floats:
    return np.where(np.isnan(severity), -np.inf, severity)


def _range(severity: Floats) -> float:
    finite = severity[np.isfinite(severity)]
    return float(np.ptp(finite)) if len(finite) else 0.0


def _unsettled(state: Severity, settled: bool) -> list[str]:
    return [] if settled else [f"The search had not settled after {state.calls:,} calls."]
