"""`auto` as one question of an inquiry: the same steps, on calls that it shares with others."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.event.estimate import EventQuestion
from uq.emulation.event.validation import Picked, Validation
from uq.emulation.loop import State
from uq.emulation.settings import Errors, Sharing
from uq.emulation.shared.calls import CHECK, Calls, Request
from uq.emulation.shared.events import EventView
from uq.emulation.shared.inquiry import Inquiry
from uq.emulation.shared.question import Question
from uq.emulation.shared.setting import Setting
from uq.emulation.space_filling import exploration, explored_rows
from uq.emulation.stopping import has_settled
from uq.emulation.training_set import Batch
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.goal import Goal
from uq.estimation.intervals import rare_sum
from uq.estimation.probability import TailRun
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto import exploring, fallback, refining, validating
from uq.reliability.surrogate.auto.learning import advance, scouting
from uq.reliability.surrogate.auto.method import concluded
from uq.reliability.surrogate.auto.progress import AutoState, Progress
from uq.reliability.surrogate.auto.settings import Budget, Convergence, Shared, ValidationSize
from uq.reliability.surrogate.auto.unchecked import unchecked_run

_SCOUTING = ("search", "probe", "start")


class Brief(NamedTuple):
    """What an analysis asks of an event, or of a quantile."""

    asker: str
    stream: str
    """It names the question, the same in every run, so that earlier validation calls are found."""
    respond: Callable[[Evaluator], Response]
    names: Collection[str]
    """Those that its formula mentions."""
    target_cov: float | None
    tail: float | None = None
    is_decided: Callable[["SharedEvent"], bool] | None = None
    """Whether its answer so far decides its requirement, if it has one."""
    seeks_decision: bool = False
    """It then goes on past its target, until that is so."""


class SharedEvent(Question):
    weight = Sharing.event_weight
    may_sample = True
    """Whether it turns to sampling where its surrogate cannot serve."""

    def __init__(self, inquiry: Inquiry, setting: Setting, brief: Brief) -> None:
        self._inquiry, self._brief, self._rng = inquiry, brief, inquiry.rng
        self.setting, self._target = setting, brief.target_cov
        model = brief.respond(lambda x: {})
        question = EventQuestion(model.domain._replace(space=setting.space), brief.tail)
        curves = model.passage.along if model.passage else None
        self._view = EventView(setting, question, brief.stream, self._compared, curves)
        self.state: AutoState | None = None
        self.was_decided = self._is_answered = False
        self._validation: Validation | None = None
        self._review: validating.Review | None = None
        self._picked: Picked | None = None
        self._sampling_reason, self._claim = "", 0
        self._sampled: tuple[Response, TailRun] | None = None
        self._refined = 0
        inquiry.questions.append(self)
        inquiry.events.views.append(self._view)

    def update(self, calls: Calls) -> None:
        if self._picked:
            assert self._validation
            self._add_checks(self._validation, self._picked, calls)
        elif self._inquiry.is_validating and not self._validation:
            self._resume_validation(calls)
        elif not self._inquiry.is_validating:
            self._assess(calls)

    @property
    def shortfall(self) -> float:
        if self._is_answered or self.was_decided:
            return 0.0
        wanted = validating.wanted_cov(self._goal)
        if self._sampled:
            return (self._sampled[1].history[-1].cov or math.inf) / wanted
        if self._review:
            return (self._review.estimate.cov or math.inf) / wanted
        if not self.state or self._inquiry.is_validating:
            return math.inf
        return max(self.state.answer.misclassified / refining.wanted_misclassified(self._goal), 1)

    @property
    def reserve(self) -> int:
        """A surrogate that is not yet accurate will need as many checks as it gets on its own."""
        if self._is_answered or (self.state and has_settled(self.state.answer.settled_rounds)):
            return self.first_checks
        usual = int((1 - Budget.learning_share) * self._inquiry.due(self))
        return max(self.first_checks, usual - self.check_count)

    def learning_calls(self, room: int, asked: Sequence[Request]) -> list[Request]:
        assert self.state
        if self._is_answered:
            return []
        # One event at a time, as each would look for the same far regions and the same pieces.
        if not any(request.purpose in _SCOUTING for request in asked):
            for acquire in scouting(self._goal, self._rng):
                if batches := acquire(self.state, room):
                    return self._requests(batches)
        # A surrogate that others have taught may need only a few calls, however many it has seen.
        most = max(Shared.first_refinement, int(Shared.refinement_share * self._refined))
        return self._requests(refining.refine(self._goal, self._rng, self.state, min(room, most)))

    def filling_calls(self, size: int) -> list[Request]:
        assert self.state
        training, beta = self.state.training, self.state.answer.event.location.beta
        beta = (
            min(beta, Shared.farthest_filling) if self.state.answer.has_event else Shared.first_beta
        )
        missing = exploring.thorough_points(training.dimension) - len(explored_rows(training, beta))
        far = int(np.clip(missing, 0, Shared.far_share * size))
        batches = refining.near_limit_state(self.state, size - far, self._rng)
        if far := size - sum(len(batch.u) for batch in batches):
            batches.append(exploration(training, beta, far, self._rng))
        return self._requests(batches)

    @property
    def check_count(self) -> int:
        return int(self._inquiry.calls.in_stream(self._brief.stream, checks=True).sum())

    @property
    def first_checks(self) -> int:
        if self._is_answered or self._sampling_reason or self._review:
            return 0
        fewest = ValidationSize.first_batch[0]
        enough = fewest if self._brief.is_decided else validating.enough_calls(self._goal)
        enough = min(
            enough, max(fewest, int((1 - Budget.learning_share) * self._inquiry.due(self)))
        )
        return max(int(min(enough, self.max_calls / 2)) - self.check_count, 0)

    def wanted_checks(self, room: int) -> int:
        assert self.state
        if self._sampling_reason or self.was_decided or not (self._validation and self._review):
            return 0
        review = validating.reviewed(self.state, self._validation, self._goal, room)
        while self._can_aim_higher(review):
            self._target = validating.wanted_cov(self._goal) / 2
            review = validating.reviewed(self.state, self._validation, self._goal, room)
        if review.should_sample:
            self._turn_to_sampling("the validation calls found a Gaussian process poor", room)
        return review.next_batch

    def checks(self, size: int) -> list[Request]:
        assert self._validation
        self._picked = picked = self._validation.pick(size, self._rng)
        arguments, brief = self.setting.at(picked.u), self._brief
        return [Request(arguments, CHECK, brief.asker, brief.stream, picked.weight)]

    @property
    def claim(self) -> int:
        return self._claim

    def sample(self, room: int) -> None:
        assert self.state
        model, reason = self._model(), self._sampling_reason
        room = int(min(room, self.max_calls - self.spent))
        if fallback.reason_for_cross_entropy(self.state, room):
            goal = replace(self._goal, max_calls=model.calls + room)
            run = fallback.sample_by_cross_entropy(reason, model, goal, self._rng)
        else:
            training = self._validation.training if self._validation else self.state.training
            goal = replace(self._goal, max_calls=len(training) + room)

            def simulate(v: Floats) -> Floats:
                return model.compared_at(self.setting.at(v)[:, : model.dimension])

            run = fallback.sample_with_networks(
                reason, model, goal, self.state, training, simulate, self._rng
            )
        self._sampled = model, run

    def tail_run(self) -> tuple[Response, TailRun]:
        """The answer so far, and a model that has seen all the calls."""
        assert self.state
        if self._sampled:
            return self._sampled
        model = self._model()
        if not (self._validation and self._review):
            return model, unchecked_run(self._inquiry, self.setting, self.state, self._brief.names)
        history = [self._review.estimate]
        return model, concluded(model, self._goal, self.state, self._validation, history)

    @property
    def learned(self) -> Mask:
        """Which of all the calls its surrogate has seen."""
        assert self._view.rows is not None
        return np.pad(self._view.rows, (0, len(self._inquiry.calls) - len(self._view.rows)))

    @property
    def has_event(self) -> bool:
        return bool(self.state and self.state.answer.has_event)

    @property
    def has_ties(self) -> bool:
        return self._view.has_ties

    def in_event(self) -> Mask:
        """For each of all the calls."""
        return self._view.question.domain.margin(self._compared(self._inquiry.calls)) <= 0

    @property
    def misclassified_share(self) -> float:
        """An upper bound on the probability on the surrogate's wrong side, over the event's."""
        assert self.state
        if not (self._validation and self._review) or self._sampled:
            return min(Errors.band * self.state.answer.misclassified, 1.0)
        found = rare_sum(self._validation.estimator.corrections(0), 1 / self._validation.count)
        return min(found.total + found.above, 1.0)

    @property
    def _goal(self) -> Goal:
        return Goal(self._inquiry.max_calls, self._target, self._brief.tail)

    def _compared(self, calls: Calls) -> Floats:
        inputs = self.setting.law.dimension
        model = self._brief.respond(lambda x: calls.named(self._brief.names, inputs))
        return model.compared_at(calls.arguments[:, :inputs])

    def _model(self) -> Response:
        """It has seen all the calls so far. Any further ones are for sampling."""
        inquiry, brief, inputs = self._inquiry, self._brief, self.setting.law.dimension

        def evaluate(x: Floats) -> Outputs:
            if model.calls:
                inquiry.call(Request(self.setting.arguments(x), "sampling", brief.asker))
            named = inquiry.calls.named(brief.names, inputs)
            return {name: values[len(values) - len(x) :] for name, values in named.items()}

        model = brief.respond(evaluate)
        model.compared_at(inquiry.calls.arguments[:, :inputs])
        return model

    def _requests(self, batches: Sequence[Batch]) -> list[Request]:
        asker, stream = self._brief.asker, self._brief.stream
        return [
            Request(self.setting.at(each.u), each.purpose, asker, stream, own=each)
            for each in batches
        ]

    def _assess(self, calls: Calls) -> None:
        view, last = self._view, self.state
        training, emulator = self._inquiry.events[view]
        if last and last.training is training:
            return
        view.last = event = view.question.estimate(training, emulator, view.last, self._rng)
        if last is None:
            goal = replace(self._goal, max_calls=max(self._inquiry.due(self), len(training)))
            far_points = exploring.affordable_points(goal, training.dimension)
            self.state = State(training, emulator, Progress(event, far_points))
            self._try_earlier_checks(calls)
            return
        own = [
            each.own
            for each in calls.training.rounds[-1]
            if isinstance(each, Request) and each.own and each.stream == view.stream
        ]
        batch = own[0] if own else Batch(training.u[:0], "other")
        self._refined += sum(len(each.u) for each in own if each.purpose == "learn")
        self.state = State(training, emulator, advance(last.answer, event, batch, self._goal))

    def _try_earlier_checks(self, calls: Calls) -> None:
        """A question that earlier calls have answered well enough learns no more."""
        if self.check_count >= Convergence.fewest_checks:
            self._resume_validation(calls)
            is_sound = not self.tail_run()[1].doubts
            self._is_answered = is_sound and self.shortfall <= Shared.near_enough
            self._validation, self._review, self.was_decided = None, None, False

    def _resume_validation(self, calls: Calls) -> None:
        assert self.state
        event, room = self.state.answer.event, self._inquiry.room
        self._is_answered = False
        self._validation = Validation(
            event.limit_state, event.location.density, self.state.training
        )
        if (rows := calls.in_stream(self._brief.stream, checks=True)).any():
            picked = self._validation.pick(int(rows.sum()), self._rng)._replace(
                u=self.setting.place_of(calls.arguments[rows]),
                weight=calls.columns["stream_weight"][rows],
            )
            self._add_checks(self._validation, picked, calls)
        if not self._inquiry.is_validating or self.was_decided or self.shortfall <= 1:
            return
        fair = room * self._inquiry.due(self) // self._inquiry.max_calls
        reason = fallback.reason_for_cross_entropy(self.state, fair)
        if reason := reason or fallback.reason_for_guided_sampling(self.state, fair):
            self._turn_to_sampling(reason, fair)

    def _add_checks(self, validation: Validation, picked: Picked, calls: Calls) -> None:
        assert self.state
        y = self._compared(calls)[:, calls.in_stream(self._brief.stream, checks=True)]
        validation = validation.with_outcomes(picked, y[:, -len(picked.u) :])
        self._validation = validating.with_fine_integral(validation, self._goal, self._rng)
        self._review = validating.reviewed(self.state, self._validation, self._goal, room=0)
        self._picked = None
        self.was_decided = bool(self._brief.is_decided and self._brief.is_decided(self))

    def _can_aim_higher(self, review: validating.Review) -> bool:
        wanted = validating.wanted_cov(self._goal)
        is_on_target = not review.next_batch and (review.estimate.cov or math.inf) <= wanted
        return self._brief.seeks_decision and is_on_target and wanted > ValidationSize.finest_cov

    def _turn_to_sampling(self, reason: str, room: int) -> None:
        room = int(min(room, self.max_calls - self.spent))
        if self.may_sample and room >= Shared.fewest_sampled:
            self._sampling_reason, self._claim = reason, room
