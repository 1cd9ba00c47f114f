"""An index with its interval and its noise floor, and what a method finds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.estimation.contract import Interval, Result
from uq.estimation.intervals import student_factor
from uq.sampling.designs import REPLICATES

FOLDS = REPLICATES
"""Points are dealt into this many folds, which are independent even where the points are not."""
SHARE = (0.0, 1.0)
POSITIVE = (0.0, np.inf)


class Index(NamedTuple):
    """For a curve, a list along its axis stands in place of each number, with NaN for none."""

    value: float | None
    interval: Interval | None
    noise_floor: float | None
    """A value no larger than this cannot be told from zero."""


class IndexEstimate(NamedTuple):
    """Estimates and the ends of their 95% intervals: numbers, or arrays with one per input."""

    value: Any
    low: Any
    high: Any

    def widened(self, below: Any, above: Any) -> "IndexEstimate":
        return IndexEstimate(self.value, self.low - below, self.high + above)

    def widened_if_degenerate(self, trials: int) -> "IndexEstimate":
        """An effect that no trial showed may yet occur with a probability of 3.7 / trials."""
        room = np.where(self.high - self.low < 1e-12, 3.7 / trials, 0)
        return self.widened(room, room)

    def indices(
        self, names: Iterable[str], floor: float | Floats = 0.0, limits: Interval = SHARE
    ) -> dict[str, Index]:
        floors = np.maximum(floor, self.value - self.low).tolist()
        values, lows, highs = np.clip(self, *limits)
        # An interval that lies wholly beyond a limit keeps its width.
        room = np.where(lows == highs, self.high - self.low, 0)
        intervals = zip(*np.clip([lows - room, highs + room], *limits).tolist(), strict=True)
        return dict(zip(names, map(Index, values.tolist(), intervals, floors), strict=True))


def stacked(brackets: Iterable[IndexEstimate]) -> IndexEstimate:
    return IndexEstimate(*np.array(list(brackets), dtype=float).T)


def jackknife(
    statistic: Callable[[Mask], Any], fold: Ints, *, debias: bool = False
) -> IndexEstimate:
    """Leave out each fold in turn. `statistic` is told which entries of `fold` to use."""
    value = statistic(np.ones(len(fold), dtype=bool))
    without = np.array([statistic(fold != left_out) for left_out in np.unique(fold)])
    degrees = len(without) - 1
    if debias:
        value = value + degrees * (value - without.mean(axis=0))
    half_width = student_factor(degrees) * np.sqrt(degrees * without.var(axis=0))
    return IndexEstimate(value, value - half_width, value + half_width)


def fold_sums(terms: Floats, fold: Ints) -> Floats:
    """The sums of the rows of `terms`, for each fold that has any."""
    return np.array([terms[fold == each].sum(axis=0) for each in np.unique(fold)])


def of_means(
    statistic: Callable[[Floats], Any], terms: Floats, fold: Ints, counts: Ints | None = None
) -> IndexEstimate:
    """A smooth function of the mean of the rows of `terms`. Each may be a sum of `counts` rows."""
    sums, sizes = fold_sums(terms, fold), np.bincount(fold, counts)[np.unique(fold)]
    return jackknife(
        lambda used: statistic(sums[used].sum(axis=0) / sizes[used].sum()), np.arange(len(sums))
    )


class Undefined(Exception):
    """The calls give no indices. The message says why."""


@dataclass(frozen=True)
class Findings:
    indices: Mapping[str, Mapping[str, Index]]
    """By the name of the index, then by input."""
    doubts: Sequence[str] = ()
    """Any of these turns `converged` off."""
    notes: Sequence[str] = ()
    fields: Mapping[str, Any] = field(default_factory=dict)
    """Further JSON fields of the result."""
    aggregated: Mapping[str, Mapping[str, Index]] | None = None
    """The indices of a whole curve."""


@dataclass(frozen=True, kw_only=True)
class SensitivityResult(Result):
    output: str
    indices: Mapping[str, Mapping[str, Index]]
    fields: Mapping[str, Any]
    aggregated: Mapping[str, Mapping[str, Index]] | None = None

    def answers(self) -> dict[str, Any]:
        whole = {"aggregated": _as_fields(self.aggregated)} if self.aggregated else {}
        return {"output": self.output, **self.fields, **whole, "indices": _as_fields(self.indices)}


def _as_fields(indices: Mapping[str, Mapping[str, Index]]) -> dict[str, Any]:
    return {
        kind: {name: index._asdict() for name, index in found.items()}
        for kind, found in indices.items()
    }
