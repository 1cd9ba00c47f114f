"""What the surrogates of an event's comparisons, and of the failed calls, say together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.inputs import JointLaw
from uq.reliability.learning.design import Design
from uq.surrogates.classifier import Classifier, classify
from uq.surrogates.covariance import Terms
from uq.surrogates.forecast import Constant, Surrogate
from uq.surrogates.likelihood import Data
from uq.surrogates.modellers import Modeller

_GRID = np.linspace(-12, 12, 4801)
_SUREST = 1e6
_MOST_CLASSIFIED = 1500


class Outlook(NamedTuple):
    margin: Floats
    """The likeliest. It is -inf where the call is expected to fail."""
    score: Floats
    """At most 0 where the event is expected, in units of the forecast's error."""
    known_score: Floats
    """The same for the event without the failed calls."""

    @property
    def doubt(self) -> Floats:
        """The lower, the likelier a call is to show something unexpected."""
        return np.minimum(np.abs(self.score), np.abs(self.known_score))


@dataclass(frozen=True)
class Belief:
    """On the event `margin <= level`. The surrogates forecast each margin less `centre`."""

    parts: Sequence[Surrogate]
    combine: Callable[[Floats], Floats]
    crash: Surrogate | None = None
    centre: float = 0.0
    level: float = 0.0

    def at_level(self, level: float) -> Self:
        return replace(self, level=level)

    def outlook(self, u: Floats) -> Outlook:
        forecasts = [part.forecast(u, self.level - self.centre) for part in self.parts]
        medians, scores = np.array(forecasts).swapaxes(0, 1)
        margin = self.combine(medians) + self.centre
        score = self.combine(np.clip(scores, -_SUREST, _SUREST))
        if self.crash is None:
            return Outlook(margin, score, score)
        survives = self.crash.forecast(u).score
        margin = np.where(survives <= 0, -np.inf, margin)
        return Outlook(margin, np.minimum(score, survives), np.maximum(score, -survives))

    def margin(self, u: Floats) -> Floats:
        margin = self.combine(np.array([part.median(u) for part in self.parts])) + self.centre
        return np.where(self.crash.median(u) <= 0, -np.inf, margin) if self.crash else margin


class Learner:
    """One modeller for each comparison. A failed call is never a number: it has a classifier."""

    def __init__(self, design: Design, modellers: Sequence[Modeller]) -> None:
        self._design, self._modellers = design, modellers
        self._crash: Classifier | None = None
        self._classified = 0

    def known(self, part: int) -> Mask:
        """The points that the modeller of a comparison is given."""
        return np.asarray(~np.isnan(self._design.parts[part]))

    def doubts(self) -> list[str]:
        """No belief can weigh failed calls that strike at random."""
        if not (crash := self._crashes()) or not crash.scattered:
            return []
        return [
            "The failed calls form no region, so they may be far more likely than the estimate. "
            "The interval is widened. If they strike at random, set the model's 'retries'."
        ]

    def update(self, beta: float, level: float) -> Belief:
        """`beta` tells how far from the origin points still matter."""
        design = self._design
        usual = math.sqrt(design.dimension + max(beta, 2) ** 2) + 0.5
        looseness = np.maximum(np.linalg.norm(design.u, axis=1) / usual - 1, 0) ** 2
        looseness[design.margin <= level] = 0  # each may be the only sign of a region
        parts = [
            modeller.update(Data(design.u[rows], values[rows] - level, looseness[rows]))
            if (rows := self.known(index)).any()
            else Constant(1)
            for index, (modeller, values) in enumerate(
                zip(self._modellers, design.parts, strict=True)
            )
        ]
        crash = self._crashes()
        return Belief(parts, design.combine, crash.surrogate if crash else None, level, level)

    def _crashes(self) -> Classifier | None:
        """Of the first points only, as checks may follow by the thousand."""
        u, crashed = self._design.u[:_MOST_CLASSIFIED], self._design.crashed[:_MOST_CLASSIFIED]
        if crashed.any() and len(u) > self._classified:
            self._crash, self._classified = classify(u, crashed, self._crash), len(u)
        return self._crash


def own_units(law: JointLaw) -> tuple[Terms, ...]:
    """A trend in the inputs themselves, since many models are nearly linear in those."""
    with np.errstate(all="ignore"):
        values = np.array([marginal.from_standard(_GRID) for marginal in law.marginals.values()])
        middle, low, high = (values[:, [_GRID.searchsorted(u - 1e-9)]] for u in (0, -2, 2))
        table = np.nan_to_num((values - middle) / np.where(high > low, (high - low) / 4, np.inf))
    if np.allclose(table, _GRID, atol=1e-6):
        return ()
    table = np.clip(table, -1e3, 1e3) / math.sqrt(law.dimension)
    rises, starts = np.diff(table, append=0).ravel(), len(_GRID) * np.arange(law.dimension)

    def terms(u: Floats) -> Floats:
        places = (np.clip(u, _GRID[0], _GRID[-2]) - _GRID[0]) / (_GRID[1] - _GRID[0])
        cells = places.astype(np.intp)
        return np.asarray(
            table.take(cells + starts) + (places - cells) * rises.take(cells + starts)
        )

    return (terms,)
