"""What `auto` knows after a round of learning."""

from dataclasses import dataclass

import numpy as np

from uq.emulation.emulator import Emulator
from uq.emulation.event.estimate import EventEstimate
from uq.emulation.event.population import Population
from uq.emulation.loop import State
from uq.estimation.points import Points, WeightedPoints
from uq.inputs import JointLaw
from uq.reliability.surrogate.auto.settings import Shared
from uq.surrogates.piecewise.flexible import Flexible


@dataclass(frozen=True)
class Progress:
    event: EventEstimate
    """The limit-state surrogate, its design points, and a population that gives its probability."""
    wanted_far_points: int
    """How many far points the exploration for other regions is to have."""
    settled_rounds: int = 0
    """For how many rounds in a row the surrogate has been accurate, and its probability steady."""
    history: tuple[float, ...] = ()
    """The misclassified fraction after each round that did nothing but refine."""
    fruitless_probes: int = 0
    """How many speculative probes have found no new piece."""

    @property
    def has_event(self) -> bool:
        return self.event.population.probability > 0

    @property
    def misclassified(self) -> float:
        """The probability that is expected to lie on the wrong side, over the event's."""
        return self.event.population.misclassified_fraction


AutoState = State[Progress]


def predicted_points(state: AutoState, law: JointLaw) -> Points:
    """Points in and around the event, with the margins that the surrogate gives them."""
    limit_state, location, _ = state.answer.event

    def found(rng: np.random.Generator) -> WeightedPoints:
        drawn = Population.drawn(limit_state, location.density, Shared.reweighted, rng)
        x = law.from_standard(limit_state.space.to_standard(drawn.u))
        return WeightedPoints(x, drawn.prediction.margin[:, None], drawn.weight)

    return found


def flexible_surrogates(emulator: Emulator) -> dict[int, Flexible]:
    """By output. One that has no value yet, as all calls failed, is left out."""
    surrogates = enumerate(output.surrogate for output in emulator.outputs)
    return {index: each for index, each in surrogates if isinstance(each, Flexible)}


def is_partitioned(emulator: Emulator) -> bool:
    """Whether some output has several smooth pieces. A plateau does not count as one."""
    return any(each.is_split for each in flexible_surrogates(emulator).values())
