"""Searches that need no surrogate, for cheap or rough models.

Written here because SciPy's annealing asks for one point at a time and overruns its budget.
"""

import math

import numpy as np

from uq.arrays import Floats
from uq.estimation.samples import row_limit
from uq.extremum.search import ExtremumResult, Severity
from uq.sections import Count, Section

_ELITE_SHARE = 0.15  # The proposal is refitted to this share of each round, the most severe.
# An update goes only this far towards the fit, so that it does not collapse early.
_SMOOTHING = 0.7
_SETTLED = 1e-4  # A gain below this share of the outputs' range does not matter.


class SampleOptions(Section):
    """The sample maximum has no options."""


class PopulationOptions(Section):
    batch: Count | None = None
    """The points that are asked for at once. By default it follows from the budget."""


def sample_maximum(
    model: Severity, max_calls: int, options: SampleOptions, rng: np.random.Generator
) -> ExtremumResult:
    """The worst of n independent draws.

    With 95% confidence, a worse value has a probability below 1 - 0.05^(1 / n).
    """
    while room := min(max_calls - model.calls, row_limit(model.law.dimension)):
        model.at(model.law.sample(room, rng))
    beyond = -math.expm1(math.log(0.05) / model.calls)
    doubt = (
        "A sample falls short of the worst case. With 95% confidence, the probability of a value "
        f"worse than this one is below {beyond:.2g}."
    )
    return model.conclude("monte-carlo", [doubt])


def cross_entropy(
    model: Severity, max_calls: int, options: PopulationOptions, rng: np.random.Generator
) -> ExtremumResult:
    """The cross-entropy method for optimisation (Rubinstein and Kroese, 2004).

    Each round draws points of shape (size, dimension) from independent normal laws, clipped to the
    unit cube. The mean m becomes m + a (mean of the elite - m), for the smoothing a. The deviations
    move in the same way towards the elite's root mean square distance from m.
    """
    dimension = model.law.dimension
    size = min(max_calls, options.batch or min(max(20, max_calls // 20), 100 * dimension))
    cube = rng.random((size, dimension))
    severity = _failures_last(model.in_cube(cube))
    mean, std, scale = cube.mean(axis=0), cube.std(axis=0), _range(severity)
    while True:
        elite = np.argsort(-severity, kind="stable")[: max(3, round(_ELITE_SHARE * size))]
        # Deviations from the old mean keep the spread from vanishing while the mean still moves.
        std += _SMOOTHING * (np.sqrt(np.mean((cube[elite] - mean) ** 2, axis=0)) - std)
        mean += _SMOOTHING * (cube[elite].mean(axis=0) - mean)
        settled = model.calls > size and model.worst - _SETTLED * scale < severity[elite[-1]]
        if settled or max_calls - model.calls < size:
            return model.conclude("cross-entropy", _unsettled(model, settled))
        cube = np.clip(rng.normal(mean, std, cube.shape), 0, 1)
        severity = _failures_last(model.in_cube(cube))


def annealing(
    model: Severity, max_calls: int, options: PopulationOptions, rng: np.random.Generator
) -> ExtremumResult:
    """Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), in parallel chains.

    The states have shape (chains, dimension). A Gaussian step that lowers the severity by Δ is
    accepted with probability exp(-Δ / T). The temperature T falls geometrically, and each chain's
    step is tuned on its acceptance.
    """
    chains = min(max_calls, options.batch or min(max(4, max_calls // 250), 1000))
    starts = rng.random((max(chains, min(max_calls // 10, 10_000)), model.law.dimension))
    severity = _failures_last(model.in_cube(starts))
    scale, kept = _range(severity), np.argsort(-severity, kind="stable")[:chains]
    cube, severity, steps = starts[kept], severity[kept], np.full((chains, 1), 0.3)
    records = [model.worst]
    for temperature in scale * np.geomspace(0.1, 1e-7, (max_calls - model.calls) // chains):
        trial = np.clip(cube + steps * rng.standard_normal(cube.shape), 0, 1)
        tried = _failures_last(model.in_cube(trial))
        accepted = tried > severity - temperature * rng.exponential(size=chains)
        cube[accepted], severity[accepted] = trial[accepted], tried[accepted]
        steps = np.minimum(steps * np.where(accepted[:, None], 1.3, 0.88), 1)
        records.append(model.worst)
    settled = len(records) > 20 and model.worst - records[-len(records) // 5] < _SETTLED * scale
    return model.conclude("annealing", _unsettled(model, settled))


def _failures_last(severity: Floats) -> Floats:
    return np.where(np.isnan(severity), -np.inf, severity)


def _range(severity: Floats) -> float:
    finite = severity[np.isfinite(severity)]
    return float(np.ptp(finite)) if len(finite) else 0.0


def _unsettled(model: Severity, settled: bool) -> list[str]:
    return [] if settled else [f"The search had not settled after {model.calls:,} calls."]
