"""Measuring what an additive model leaves out, before it is validated.

Its own errors are those of its cuts, and near 0. Validation calls that went by them would almost
all lie in the predicted event, and would find only the errors that lower the probability.
"""

from dataclasses import replace

import numpy as np

from uq.emulation.event.estimate import EventEstimate
from uq.emulation.training_set import Batch, Simulate, TrainingSet
from uq.reliability.surrogate.active.assessment import Assessor
from uq.reliability.surrogate.active.learning import ActiveState
from uq.reliability.surrogate.active.settings import Cuts
from uq.sampling.weights import resample
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.additive import Additive


def with_interactions(
    state: ActiveState, size: int, simulate: Simulate, assessor: Assessor
) -> tuple[TrainingSet, EventEstimate]:
    """Call up to `size` points of the predicted event, and find it again with their errors."""
    population, event = state.answer.population, state.answer.event
    (output,) = state.emulator.outputs
    if not (population.probability and isinstance(output.surrogate, Additive)):
        return state.training, event
    chances = population.weight * (population.prediction.score <= 0)
    u = population.u[np.unique(resample(chances, size, assessor.rng))]
    training = state.training.extended([Batch(u, "check")], simulate)
    y = training.y[0, -len(u) :]
    data = Data(u, output.focus.margin(y)).take(~np.isnan(y))
    output = replace(output, surrogate=output.surrogate.with_remainder(data, Cuts.tail_factor))
    emulator = replace(state.emulator, outputs=[output])
    return training, assessor.question.estimate(training, emulator, event, assessor.rng)
