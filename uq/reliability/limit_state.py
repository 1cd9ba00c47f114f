"""What a reliability method is given: the model, seen as a limit-state function (the margin)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from operator import itemgetter
from typing import Any

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.event.limit_state import EventDomain
from uq.emulation.training_set import Simulate
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.points import WeightedPoints
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.language import Event, Threshold
from uq.reliability.passage.event import FirstPassage
from uq.sampling.margins import Margins
from uq.text import describe_point, with_texts


class Response(ABC):
    """A model seen as one margin per point. It counts and keeps the calls of a run.

    With `on_failure="event"` a failed call belongs to the event; otherwise its side is unknown.
    A `stochastic` model gives a new draw of its margin in each call, also at the same point.
    """

    passage: FirstPassage | None = None
    """It is set if some comparison is the extreme of a curve, and the calls' curves are logged."""

    def __init__(
        self,
        evaluate: Evaluator,
        law: JointLaw,
        constants: Mapping[str, float] | None,
        on_failure: str,
        stochastic: bool = False,
    ) -> None:
        self.law, self.stochastic = law, stochastic
        self.constants = dict(constants or {})
        self.keeper = SampleKeeper(law.dimension)
        self.failed_calls = 0
        self._evaluate = evaluate
        self.failure_is_event = on_failure == "event"

    @property
    def dimension(self) -> int:
        return self.law.dimension

    @property
    def calls(self) -> int:
        return self.keeper.calls

    def at_standard(self, u: Floats, **columns: Any) -> Margins:
        return self.at(self.law.from_standard(u), **columns)

    @abstractmethod
    def at(self, x: Floats, **columns: Any) -> Margins:
        """Evaluate the model at `x`. `columns` are kept with the samples."""

    @property
    def comparisons(self) -> int:
        return 1

    def parts_at_standard(self, u: Floats, **columns: Any) -> tuple[Floats, Mask]:
        """Each comparison's own margin, of shape (comparisons, points), and the unknown calls."""
        margins = self.at_standard(u, **columns)
        return margins.values[None], margins.unknown

    def as_margin(self) -> tuple[Simulate, EventDomain]:
        """What a surrogate learns if the margin is its only output, and the event on that."""

        def simulate(u: Floats) -> Floats:
            margin = self.at_standard(u).values
            return np.where(margin == -np.inf, np.nan, margin)[None]

        return simulate, EventDomain([Threshold(0.0)], itemgetter(0), not self.failure_is_event)

    def as_outputs(self) -> tuple[Simulate, EventDomain]:
        """The outputs that the event compares, and the event on them."""
        return lambda u: self.compared_at(self.law.from_standard(u)), self.domain

    def with_curves(self, domain: EventDomain) -> EventDomain:
        """The domain of `as_outputs`, for a surrogate that can learn the curves behind those."""
        if not (passage := self.passage):
            return domain
        return domain._replace(curves=lambda u: passage.along(self.law.from_standard(u)))

    @abstractmethod
    def compared_at(self, x: Floats) -> Floats:
        """In their own units, of shape (comparisons, points). A failed call is NaN."""

    @property
    @abstractmethod
    def domain(self) -> EventDomain: ...

    def kept_points(self, weights: Floats | float) -> WeightedPoints:
        """The calls that were kept, with their margins. `weights` has one for each of all calls."""
        kept, replay = self.keeper.finish(), copy(self)
        replay.keeper, replay._evaluate = SampleKeeper(len(self.law.names)), lambda x: kept.outputs
        own = np.broadcast_to(weights, self.calls)[kept.columns["call"]]
        return WeightedPoints(kept.inputs, replay.at(kept.inputs).values[:, None], own)

    def _call(self, x: Floats) -> tuple[Outputs, dict[str, Floats | float], Mask]:
        """The outputs, every value that a formula may name, and which calls failed."""
        outputs = self._evaluate(x)
        failed = np.zeros(len(x), dtype=bool)
        for values in outputs.values():
            failed |= ~np.isfinite(values)
        self.failed_calls += int(np.count_nonzero(failed))
        return outputs, {**self.constants, **self.law.columns(x), **outputs}, failed

    def _margins(self, what: str, x: Floats, values: Floats, failed: Mask) -> Margins:
        margins = np.where(failed, -np.inf, values)
        if (undefined := np.flatnonzero(np.isnan(margins))).size:
            codes = dict(zip(self.law.names, x[undefined[0]].tolist(), strict=True))
            point = with_texts(codes, self.law.categories)
            raise SimulationError(f"{what} is not defined at {describe_point(point)}", point)
        return Margins(margins, failed & (not self.failure_is_event))


class LimitState(Response):
    """An event on a model. It holds where the margin is at most 0."""

    def __init__(
        self,
        evaluate: Evaluator,
        law: JointLaw,
        event: str,
        *,
        constants: Mapping[str, float] | None = None,
        on_failure: str = "bound",
        stochastic: bool = False,
    ) -> None:
        super().__init__(evaluate, law, constants, on_failure, stochastic)
        self.event = Event(event)
        self._scales: Floats | None = None

    def at(self, x: Floats, **columns: Any) -> Margins:
        return self._observe(x, columns, sets_scales=True)[0]

    @property
    def comparisons(self) -> int:
        return len(self.event.comparisons)

    def parts_at_standard(self, u: Floats, **columns: Any) -> tuple[Floats, Mask]:
        # The points of a search lie close together, and show nothing of the scales.
        margins, parts, _ = self._observe(self.law.from_standard(u), columns, sets_scales=False)
        return parts, margins.unknown

    def compared_at(self, x: Floats) -> Floats:
        _, parts, named = self._observe(x, {}, sets_scales=False)
        with np.errstate(all="ignore"):
            compared = self.event.compared(self.constants)
            y = [np.broadcast_to(quantity(named), len(x)) for quantity, _ in compared]
        return np.where((parts == -np.inf).all(axis=0), np.nan, y)

    @property
    def domain(self) -> EventDomain:
        thresholds = [threshold for _, threshold in self.event.compared(self.constants)]
        return EventDomain(thresholds, self.event.combine, not self.failure_is_event)

    def _observe(
        self, x: Floats, columns: Mapping[str, Any], *, sets_scales: bool
    ) -> tuple[Margins, Floats, dict[str, Floats | float]]:
        """The event's margins, those of its comparisons, and all that a formula may name."""
        outputs, named, failed = self._call(x)
        parts = self.event.margins(named, len(x))
        scales = self._scales if self._scales is not None else _spreads(parts)
        if sets_scales:
            self._scales = scales
        combined = self.event.combine(parts / scales)
        margins = self._margins(f"the event {self.event.text!r}", x, combined, failed)
        self.keeper.add(x, outputs, margins.values <= 0, **columns)
        parts[:, failed] = -np.inf
        return margins, parts, named


def _spreads(parts: Floats) -> Floats:
    """A scale for each comparison, so that its units do not decide which one a search follows."""
    spreads = np.ones((len(parts), 1))
    if len(parts) == 1:
        return spreads
    for spread, margins in zip(spreads, parts, strict=True):
        finite = margins[np.isfinite(margins)]
        if len(finite):
            low, high = np.quantile(finite, [0.16, 0.84])
            spread[0] = (high - low) / 2 or finite.std() or 1
    return spreads
