"""What a reliability method is given: a limit state, and a goal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator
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

    def reached(self, cov: float | None) -> bool:
        return self.target_cov is not None and cov is not None and cov <= self.target_cov


class Margins(NamedTuple):
    values: Floats
    """At most 0 in the event. A failed call is -inf: it is never counted as safe."""
    unknown: Mask
    """Failed calls that the interval must also allow to be safe."""


class LimitState:
    """An event on a model, seen as one margin per point. It counts and keeps the calls of a run.

    With `on_failure="event"` a failed call belongs to the event; otherwise its side is unknown.
    """

    def __init__(
        self,
        evaluate: Evaluator,
        law: JointLaw,
        event: str,
        *,
        constants: Mapping[str, float] | None = None,
        on_failure: str = "bound",
    ) -> None:
        self.law = law
        self.event = Event(event)
        self.constants = dict(constants or {})
        self.keeper = SampleKeeper(law.dimension)
        self._evaluate = evaluate
        self._failure_is_event = on_failure == "event"
        self._scales: Floats | None = None

    @property
    def calls(self) -> int:
        return self.keeper.calls

    def at_standard(self, u: Floats, **columns: Any) -> Margins:
        return self.at(self.law.from_standard(u), **columns)

    def at(self, x: Floats, **columns: Any) -> Margins:
        """Evaluate the model at `x`. `columns` are kept with the samples."""
        outputs = self._evaluate(x)
        failed = np.zeros(len(x), dtype=bool)
        for values in outputs.values():
            failed |= ~np.isfinite(values)
        named: dict[str, Floats | float] = {**self.constants, **self.law.columns(x), **outputs}
        parts = self.event.margins(named, len(x))
        if self._scales is None:
            self._scales = _spreads(parts) if len(parts) > 1 else np.ones((1, 1))
        margins = np.where(failed, -np.inf, self.event.combine(parts / self._scales))
        if (undefined := np.flatnonzero(np.isnan(margins))).size:
            point = dict(zip(self.law.names, x[undefined[0]].tolist(), strict=True))
            message = f"the event {self.event.text!r} is not defined at {describe_point(point)}"
            raise SimulationError(message, point)
        self.keeper.add(x, outputs, margins <= 0, **columns)
        return Margins(margins, failed & (not self._failure_is_event))


def _spreads(parts: Floats) -> Floats:
    """A scale for each comparison, so that its units do not decide which one a search follows."""
    spreads = np.ones((len(parts), 1))
    for spread, margins in zip(spreads, parts, strict=True):
        finite = margins[np.isfinite(margins)]
        if len(finite):
            low, high = np.quantile(finite, [0.16, 0.84])
            spread[0] = (high - low) / 2 or finite.std() or 1
    return spreads
