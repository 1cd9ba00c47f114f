"""What a reliability method is given: a limit state, and a goal."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.language import Event
from uq.text import describe_point

# Without a target, an estimate counts as converged once it is known within a factor of two.
USABLE_COV = 0.35


@dataclass(frozen=True)
class Goal:
    """When to stop: at `max_calls`, or earlier once the coefficient of variation is on target."""

    max_calls: int
    target_cov: float | None = None
    tail: float | None = None
    """For a quantile: the probability whose threshold is sought. An event's threshold is 0."""
    shows_regions: bool = True
    """False where the regions only guide a later search, whose calls would move with them."""

    def reached(self, cov: float | None) -> bool:
        return self.target_cov is not None and cov is not None and cov <= self.target_cov

    def planned_calls(self, dimension: int) -> int:
        """What the exploratory steps are sized by. They gain little from a larger budget."""
        enough = (6000 if self.target_cov else 30_000) * max(10, dimension) // 10
        return min(self.max_calls, enough)


class OutOfCalls(Exception):
    """The next batch of a search does not fit the budget."""


class Margins(NamedTuple):
    values: Floats
    """At most 0 in the event. A failed call is -inf: it is never counted as safe."""
    unknown: Mask
    """Failed calls that the interval must also allow to be safe."""


class Response(ABC):
    """A model seen as one margin per point. It counts and keeps the calls of a run.

    With `on_failure="event"` a failed call belongs to the event; otherwise its side is unknown.
    A `stochastic` model gives a new draw of its margin in each call, also at the same point.
    """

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

    def combine(self, parts: Floats) -> Floats:
        """One margin from those of the comparisons, each on any positive scale."""
        return np.asarray(parts[0])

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
            point = dict(zip(self.law.names, x[undefined[0]].tolist(), strict=True))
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

    def combine(self, parts: Floats) -> Floats:
        return self.event.combine(parts)

    def parts_at_standard(self, u: Floats, **columns: Any) -> tuple[Floats, Mask]:
        # The points of a search lie close together, and show nothing of the scales.
        margins, parts = self._observe(self.law.from_standard(u), columns, sets_scales=False)
        return parts, margins.unknown

    def _observe(
        self, x: Floats, columns: Mapping[str, Any], *, sets_scales: bool
    ) -> tuple[Margins, Floats]:
        outputs, named, failed = self._call(x)
        parts = self.event.margins(named, len(x))
        scales = self._scales if self._scales is not None else _spreads(parts)
        if sets_scales:
            self._scales = scales
        combined = self.event.combine(parts / scales)
        margins = self._margins(f"the event {self.event.text!r}", x, combined, failed)
        self.keeper.add(x, outputs, margins.values <= 0, **columns)
        parts[:, failed] = -np.inf
        return margins, parts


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
