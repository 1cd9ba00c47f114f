"""The active-learning loop, on which every method that learns a surrogate is built.

One round chooses points, calls the model there, refits the emulator, and puts the method's question
to it again. The loop ends when no acquisition function asks for a point, or at the budget.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from uq.emulation.emulator import Emulator
from uq.emulation.training_set import Batch, Simulate, TrainingSet

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class State(Generic[Answer]):
    """All that one round hands to the next."""

    training: TrainingSet
    emulator: Emulator
    answer: Answer
    """What the emulator says on the method's question: a probability, an optimum, and so on."""
    is_finished: bool = False
    """The loop ended with calls to spare, as no acquisition function asked for them."""


Acquisition = Callable[[State[Answer], int], Sequence[Batch]]
"""A state and the number of calls that are left, to the next batches. There may be none."""


@dataclass(frozen=True)
class Strategy(Generic[Answer]):
    """The parts that make a method. The second argument of each is the state of the last round."""

    simulate: Simulate
    fit: Callable[[TrainingSet, State[Answer] | None], Emulator]
    assess: Callable[[TrainingSet, State[Answer] | None, Emulator], Answer]
    acquisitions: Sequence[Acquisition[Answer]]
    """In their order of priority: the first that asks for points gets the round."""


def update(
    strategy: Strategy[Answer], training: TrainingSet, last: State[Answer] | None = None
) -> State[Answer]:
    """The state for these calls. Without a `last` one, it is the state that the loop starts in."""
    emulator = strategy.fit(training, last)
    return State(training, emulator, strategy.assess(training, last, emulator))


def learn(strategy: Strategy[Answer], state: State[Answer], max_points: int) -> State[Answer]:
    """Go on until no acquisition function asks for more, or the training set has `max_points`."""
    while (room := max_points - len(state.training)) > 0:
        proposals = (acquire(state, room) for acquire in strategy.acquisitions)
        if not (batches := next(filter(None, proposals), None)):
            return replace(state, is_finished=True)
        state = update(strategy, state.training.extended(batches, strategy.simulate), state)
    return replace(state, is_finished=False)
