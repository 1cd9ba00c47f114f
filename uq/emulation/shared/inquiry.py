"""Spending one allowance of calls on several questions, in the learning loop.

1. Start: a few space-filling calls, unless there are enough earlier ones.
2. Learn: each round goes to the questions that are furthest from their targets. It ends when none
   asks for more, or when only the calls for validation are left.
3. Validate: the surrogates of events are fixed, and fresh calls correct each.
4. Sample, for an event that no surrogate can serve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from uq.arrays import Floats
from uq.emulation.emulator import Emulator
from uq.emulation.loop import Acquisition, State, Strategy, learn, update
from uq.emulation.settings import Sharing, SpaceFilling
from uq.emulation.shared.calls import Calls, Request
from uq.emulation.shared.draws import Draws
from uq.emulation.shared.errors import ProcessErrors
from uq.emulation.shared.events import EventSurrogates
from uq.emulation.shared.outputs import OutputProcesses, Quantity
from uq.emulation.shared.question import Question
from uq.emulation.shared.rounds import (
    Asked,
    checking_round,
    learning_round,
    whole_batches,
)
from uq.emulation.shared.setting import Setting
from uq.emulation.space_filling import spread_design
from uq.emulation.training_set import Batch, TrainingSet
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs, Result, Samples, Start


class Posed(NamedTuple):
    """An analysis whose questions an inquiry has taken on. Both are for when it has run."""

    result: Callable[[], Result]
    shortfall: Callable[[], float]
    """Its error over its target."""


@runtime_checkable
class Emulated(Protocol):
    """An analysis that can answer from shared calls."""

    def pose(self, inquiry: "Inquiry", setting: Setting, name: str) -> Posed: ...


class Inquiry:
    """Creating one makes the first calls, which show the names of the outputs."""

    def __init__(
        self,
        evaluate: Evaluator,
        settings: Sequence[Setting],
        start: Start,
        batch: int | None,
        rng: np.random.Generator,
    ) -> None:
        self._evaluate, self.rng, earlier = evaluate, rng, start.samples
        settings = list(dict.fromkeys([*settings, *(each.wide for each in settings)]))
        self.has_called = start.room > 0
        self.max_calls = start.room + (len(earlier.inputs) if earlier else 0)
        """With those that it started from."""
        self.batch = min(batch or 1, math.ceil(self.max_calls / Sharing.fewest_rounds))
        self._most_reserved = int(Sharing.most_reserved * self.max_calls)
        self._draws = {each.key: Draws(each, rng) for each in settings}
        self.questions: list[Question] = list(self._draws.values())
        self.calls = self._begin(earlier, settings)
        self.outputs = OutputProcesses(settings, self.calls)
        self.events = EventSurrogates(settings, self.outputs.scales, self.calls)
        self.is_validating = False
        self._asking: dict[Question, float] = {}
        self._asking_weight = 0.0
        self._errors: dict[tuple[Quantity, str], ProcessErrors] = {}

    @property
    def room(self) -> int:
        return self.max_calls - len(self.calls)

    def due(self, question: Question) -> int:
        """Its part of all calls, among the questions that still ask for any."""
        others = self._asking_weight - question.weight * (question in self._asking)
        return int(self.max_calls * question.weight / (others + question.weight or 1))

    def watch(
        self,
        quantities: Sequence[Quantity],
        setting: Setting,
        shortfall: Callable[[], float],
        max_calls: int | None,
    ) -> None:
        """Draw from a setting's law, and learn these quantities, while `shortfall` is above 1."""
        self.outputs.watched |= dict.fromkeys(quantities)
        self._draws[setting.key].aim_at(shortfall, max_calls)

    def errors(self, quantity: Quantity, setting: Setting) -> ProcessErrors:
        if (key := (quantity, setting.key)) not in self._errors:
            self._errors[key] = ProcessErrors(self.outputs[quantity], quantity, setting, self.calls)
        return self._errors[key]

    def samples(self, setting: Setting) -> Samples:
        """The calls at a setting's parameters. The column `row` is their place among all."""
        is_own = setting.holds_at(self.calls.arguments)
        found = self.calls.samples(is_own)
        columns = {**found.columns, "row": np.flatnonzero(is_own)}
        return replace(found, inputs=found.inputs[:, : setting.law.dimension], columns=columns)

    def call(self, request: Request) -> Outputs:
        """For a question that makes a round of its own."""
        training = self.calls.training.extended([request], self._simulate)
        self.calls = replace(self.calls, training=training)
        return {name: y[len(y) - len(request.u) :] for name, y in self.calls.outputs.items()}

    def run(self) -> None:
        self._spend(self._to_learn)
        for question in list(self.questions):
            question.follow_up()
        self._spend(self._to_learn)
        self.is_validating = True
        self._spend(self._to_check)
        samplers = [each for each in self.questions if each.claim]
        for place, question in enumerate(samplers):
            question.sample(self.room // (len(samplers) - place))
        self._errors.clear()
        self.outputs.refit(self.calls, is_final=True)

    def _begin(self, earlier: Samples | None, settings: Sequence[Setting]) -> Calls:
        names = [*settings[0].law.names, *settings[0].parameters]
        calls = Calls.starting_from(earlier, names) if earlier else None
        known = len(calls) if calls else 0
        wanted = min(len(names) + SpaceFilling.spare_points, Sharing.start_share * self.max_calls)
        size = min(
            whole_batches(max(math.ceil(wanted) - known, 0), self.batch), self.max_calls - known
        )
        requests = _first_calls(settings, size, self.rng) if size else []
        if calls is None:
            outputs = self._evaluate(np.vstack([request.u for request in requests]))
            if not outputs:
                raise SimulationError(f"all of the first {size} calls failed: nothing is learned")
            training = TrainingSet.of(requests, lambda _: np.array(list(outputs.values())))
            return Calls(training, names, list(outputs), np.zeros(0, dtype=bool))
        self.calls = calls
        training = calls.training.extended(requests, self._simulate) if size else calls.training
        return replace(calls, training=training)

    def _simulate(self, arguments: Floats) -> Floats:
        outputs, absent = self._evaluate(arguments), np.full(len(arguments), np.nan)
        return np.array([outputs.get(name, absent) for name in self.calls.output_names])

    def _spend(self, acquire: Acquisition[None]) -> None:
        strategy = Strategy(self._simulate, self._fit, self._assess, [acquire])
        learn(strategy, update(strategy, self.calls.training), self.max_calls)

    def _fit(self, training: TrainingSet, last: State[None] | None) -> Emulator:
        self.calls = replace(self.calls, training=training)
        self._errors.clear()
        if not self.is_validating:
            self.events.refit(self.calls)
        return self.outputs.refit(self.calls)

    def _assess(self, training: TrainingSet, last: State[None] | None, emulator: Emulator) -> None:
        """Each question holds its own answer."""
        self._count_asking()
        for question in self.questions:
            question.update(self.calls)
        self._count_asking()

    def _count_asking(self) -> None:
        self._asking = {each: each.weight for each in self.questions if each.shortfall >= 1}
        self._asking_weight = sum(self._asking.values())

    def _to_learn(self, state: State[None], room: int) -> list[Batch]:
        reserved = min(sum(each.reserve for each in self.questions), self._most_reserved)
        needed = min(sum(each.first_checks for each in self.questions), reserved)
        room -= max(reserved - reserved % self.batch, whole_batches(needed, self.batch))
        started = int(np.count_nonzero(~self.calls.is_spare))
        most = min(started + Sharing.most_learned, Sharing.most_fitted)
        fits = most - int(self.calls.is_fitted.sum())
        if (room := min(room, whole_batches(fits, self.batch))) <= 0:
            return []
        usual = max(Sharing.smallest_round, round(Sharing.round_share * len(self.calls)))
        if self.batch > 1:
            usual = max(usual - usual % self.batch, self.batch)
        # A question that has had its due waits while any other has use for the calls.
        owed = {each: self.due(each) - each.spent - each.reserve for each in self.questions}
        asked = learning_round(owed, room, usual, self.batch)
        anyone = dict.fromkeys(self.questions, math.inf)
        return _booked(asked or learning_round(anyone, room, usual, self.batch))

    def _to_check(self, state: State[None], room: int) -> list[Batch]:
        owed = [each for each in self.questions if each.spent < self.due(each) or each.first_checks]
        for questions in (owed, self.questions):
            spare = room - sum(each.claim for each in self.questions)
            if asked := checking_round(questions, spare, self.batch):
                return _booked(asked)
        return []


def _first_calls(settings: Sequence[Setting], size: int, rng: np.random.Generator) -> list[Request]:
    """One space-filling design, whose points are dealt to the settings."""
    design = spread_design(settings[0].law.dimension, size, rng)
    owners = np.linspace(0, len(settings) - 1, size).round()
    arguments = [
        each.at(design.u[owners == place]) for place, each in enumerate(settings) if place in owners
    ]
    return [Request(np.vstack(arguments), design.purpose)]


def _booked(asked: Asked) -> list[Batch]:
    for question, request in asked:
        question.spent += len(request.u)
    return [request for _, request in asked]
