"""Calls at every atom of the inputs that could hold the event, and at their combinations.

A model may do anything at one level of a discrete input, and its other levels give no sign of it.
"""

from itertools import islice

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.settings import Atoms
from uq.emulation.space import Combinations, LearningSpace
from uq.emulation.training_set import Batch, TrainingSet
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Visiting
from uq.sampling.weights import resample


def visit_atoms(rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    """Points of the predicted event, each moved onto as many uncalled atoms as can be.

    This is the greedy construction of a covering array (Cohen and others, 1997).
    """
    training, (limit_state, _, population) = state.training, state.answer.event
    space, spent = limit_state.space, len(training.rows_for("start")) - len(training.batches[0].u)
    most = min(room, int(Visiting.budget_share * (len(training) + room)) - spent)
    groups = _groups(space, Atoms.orders)
    wanted = [_uncalled(group, training, population.probability) for group in groups]
    weight = population.weight * (population.prediction.score <= 0 if state.answer.has_event else 1)
    points: list[Floats] = []
    while len(points) < most and any(each.any() for each in wanted):
        candidates = population.u[resample(weight, Visiting.candidates, rng)]
        for axis in space.axes:
            candidates[:, axis.column] = rng.choice(axis.widened.centres, len(candidates))
        group, first = next(pair for pair in zip(groups, wanted, strict=True) if pair[1].any())
        candidates = group.moved_into(candidates, int(np.argmax(group.mass * first)))
        cells = [group.of(candidates) for group in groups]
        gains = np.sum([each[cell] for each, cell in zip(wanted, cells, strict=True)], axis=0)
        best = np.argmax(gains + rng.random(len(gains)))
        for each, cell in zip(wanted, cells, strict=True):
            each[cell[best]] = False
        points.append(candidates[best])
    return [Batch(np.array(points), "start")] if points else []


def uncalled_probability(state: AutoState, probability: float) -> float:
    """That of the atoms, and of their pairs, which learning left out though they could matter."""
    groups = _groups(state.answer.event.limit_state.space, Visiting.required_orders)
    return float(sum(each.mass @ _uncalled(each, state.training, probability) for each in groups))


def _groups(space: LearningSpace, orders: tuple[int, ...]) -> list[Combinations]:
    """The single inputs first. An order with too many groups to go through is left out."""
    found = (list(islice(space.combinations(order), Visiting.most_groups + 1)) for order in orders)
    return [group for groups in found if len(groups) <= Visiting.most_groups for group in groups]


def _uncalled(group: Combinations, training: TrainingSet, probability: float) -> Mask:
    """Far points do not count, as the emulator may put down what they show to their distance."""
    near = np.delete(training.u, training.rows_for("search"), axis=0)
    mass = group.mass
    is_called = np.bincount(group.of(near), minlength=len(mass)) > 0
    return np.asarray(~is_called & (mass > Visiting.least_share * probability))
