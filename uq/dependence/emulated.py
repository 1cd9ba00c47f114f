"""The worst copula from calls that several analyses share.

The baseline is one event of the inquiry. When learning pauses, the copulas are ranked on a
surrogate of all calls so far. The winner then becomes a second event, with validation of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.dependence.criterion import Criterion
from uq.dependence.laws import ScoreLaw
from uq.dependence.result import DependenceResult, SearchOutcome, conclude
from uq.dependence.searches import Greedy, Grid, Record, Tried
from uq.dependence.surrogate import POOR_ERROR, WANTED_ERROR, OnSurrogate, density_at
from uq.emulation.shared.calls import Request
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.question import Question
from uq.emulation.shared.rounds import whole_batches
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Result, Verdict
from uq.reliability import PosedEvent, Wishes
from uq.sampling.distances import maximin

_PURPOSE = "copulas"
# The search gets up to this share of the calls, and the worst case as many again to learn and to
# validate. On the flood model it uses a third of that.
_SEARCH_SHARE, _MOST_SEARCHED = 0.15, 240
_MOST_PASSES = 3  # Each ranks all copulas again, which takes seconds.
_FEWEST_VALIDATED = 34  # What a c.o.v. of 5% takes.
_FARTHEST = 8.0  # A run on a bound of its law has an infinite score.


class EmulatedSearch(Question):
    def __init__(
        self,
        inquiry: Inquiry,
        setting: Setting,
        criterion: Criterion,
        search: Greedy | Grid,
        wishes: Wishes,
    ) -> None:
        self._inquiry, self._setting, self._criterion = inquiry, setting, criterion
        self._search, self._independent = search, setting.law.replaced(copulas=())
        # An analysis's own cap is split between the baseline, the search and the worst case.
        self._wishes = wishes._replace(max_calls=wishes.max_calls and wishes.max_calls // 3)
        self._calls = int(min(_SEARCH_SHARE * inquiry.max_calls, _MOST_SEARCHED))
        self._calls = min(self._calls, self._wishes.max_calls or self._calls)
        self._baseline = self._worst = self._posed_under(setting, None)
        self._found: tuple[Record, list[Tried], float] | None = None
        inquiry.questions.append(self)

    def posed(self) -> Posed:
        return Posed(
            self.result,
            lambda: max(self._baseline.question.shortfall, self._worst.question.shortfall),
        )

    @property
    def reserve(self) -> int:
        return 0 if self._found else self._calls + _FEWEST_VALIDATED

    def follow_up(self) -> None:
        inquiry = self._inquiry
        spare = inquiry.room - sum(each.first_checks for each in inquiry.questions)
        room = min(self._calls, spare - _FEWEST_VALIDATED)
        for passes in range(1, _MOST_PASSES + 1):
            scorer, known = self._scorer()
            record = Record(self._search.space, scorer, self._search.plan())
            path = self._search.run(record, inquiry.rng)
            self._found = record, path, scorer.error
            # Copulas reach where no other question has called, so one round always tests them.
            is_tested = _PURPOSE in inquiry.calls.counted_by("purpose")
            size = min(whole_batches(self._calls // (_MOST_PASSES - 1), inquiry.batch), spare)
            if (is_tested and scorer.error < WANTED_ERROR) or passes == _MOST_PASSES or room <= 0:
                break
            z = np.vstack(scorer.candidates)
            z = z[maximin(z, size if inquiry.batch > 1 else min(size, room), taken=known)]
            arguments = self._setting.arguments(self._independent.from_standard(z))
            inquiry.call(Request(arguments, _PURPOSE, self._wishes.name))
            room, spare = room - len(z), spare - len(z)
        if path:
            law = self._independent.replaced(copulas=path[-1].law.copulas)
            pairs = [pair.model_dump_json() for pair in path[-1].law.pairs]
            self._worst = self._posed_under(self._setting.under(law, "".join(pairs)), self._verdict)

    def result(self) -> DependenceResult:
        return self._concluded(self._baseline.result(), self._worst.result())

    def _posed_under(
        self, setting: Setting, verdict: Callable[[Result], Verdict | None] | None
    ) -> PosedEvent:
        wishes = self._wishes._replace(verdict=verdict if self._wishes.verdict else None)
        return PosedEvent(self._inquiry, setting, self._criterion.asked, wishes)

    def _verdict(self, worst: Result) -> Verdict | None:
        assert self._wishes.verdict
        return self._wishes.verdict(self._concluded(worst, worst))

    def _concluded(self, baseline: Result, worst: Result) -> DependenceResult:
        assert self._found
        record, path, error = self._found
        winner = path[-1].law if path else ScoreLaw(self._search.space, ())
        outcome = SearchOutcome(
            "surrogate", record, path, winner, baseline, worst, error > POOR_ERROR
        )
        found = conclude(self._search, self._criterion, outcome, worst.samples, calls=0)
        shares = [each.answers().get("extrapolated") for each in (baseline, worst)]
        if unchecked := [share for share in shares if share is not None]:
            return replace(found, fields={**found.fields, "extrapolated": max(unchecked)})
        return found

    def _scorer(self) -> tuple[OnSurrogate, Floats]:
        """It makes no call of its own. The scores of the calls that it knows come with it."""
        calls, law, state = self._inquiry.calls, self._independent, self._baseline.question.state
        assert state
        rows = self._baseline.question.learned | (calls.columns["purpose"] == _PURPOSE)
        rows &= self._setting.holds_at(calls.arguments)
        named = calls.named(self._criterion.asked.names, law.dimension)
        model = self._criterion.model(lambda x: {name: y[rows] for name, y in named.items()}, law)
        with np.errstate(all="ignore"):
            known = np.clip(
                law.scores(calls.arguments[rows, : law.dimension]), -_FARTHEST, _FARTHEST
            )
        event = state.answer.event
        points = self._setting.at(event.location.design_points)[:, : law.dimension]
        density = density_at(self._search.space, law, points, np.ones(len(points)))
        start, rounds = (density, event.limit_state.level), len(self._search.plan())
        rng, has_ties = self._inquiry.rng, self._baseline.question.has_ties
        scorer = OnSurrogate(
            model, known, self._criterion, 0, rounds, start, rng, trusts_ties=has_ties
        )
        return scorer, known
