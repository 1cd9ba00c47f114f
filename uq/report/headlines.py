"""The main numbers of any result, for comparing it with others."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.described import described_axis
from uq.estimation.intervals import TAIL
from uq.report.imprecision import at_one_law
from uq.sampling.designs import REPLICATES

_Number = tuple[str, Any, Sequence[Any] | None]


class Headline(NamedTuple):
    field: str
    estimate: float | None
    low: float | None
    high: float | None

    @property
    def interval(self) -> tuple[float | None, float | None] | None:
        return None if self.low is None and self.high is None else (self.low, self.high)


class CurveHeadline(NamedTuple):
    """A number that is a list along an axis. What is missing is NaN."""

    field: str
    axis: Axis
    values: Floats
    low: Floats
    high: Floats
    noise: Floats
    """How far below and above the values the sampling alone reaches, of shape (2, points)."""

    @classmethod
    def of(cls, field: str, axis: Axis, values: Any, interval: Any, sampling: Any) -> Self:
        rows = values, *(interval or [None] * 2), *(sampling or [None] * 2)
        value, low, high, *ends = (np.full(len(axis), np.array(each, float)) for each in rows)
        return cls(field, axis, value, low, high, np.array(ends) - value)

    def at(self, index: int) -> Headline:
        found = (float(each[index]) for each in (self.values, self.low, self.high))
        return Headline(self.field, *(None if np.isnan(each) else each for each in found))

    def for_all_points(self) -> Self:
        """With intervals that hold at all points at once, by Bonferroni's inequality.

        A point that is picked for its extreme value has an extreme error too, which its own
        interval does not allow for. The errors are taken to be those of a design's replicates.
        """
        own, shared = stdtrit(REPLICATES - 1, [TAIL, TAIL / len(self.axis)])
        low, high = np.array([self.low, self.high]) + self.noise * (shared / own - 1)
        return self._replace(low=low, high=high)

    def extreme(self, side: str) -> tuple[int, Headline]:
        """The place of its "highest" or "lowest" value, and that value with an interval."""
        sign, wide = 1 if side == "highest" else -1, self.for_all_points()
        index = int(np.nan_to_num(sign * self.values, nan=-np.inf).argmax())
        # The outer end need only hold at the true extreme, but the inner one where it was seen.
        low, high = (wide.low, self.high) if sign > 0 else (self.low, wide.high)
        low, high = (np.full(len(end), sign * np.max(sign * end)) for end in (low, high))
        low = np.maximum(low, 0) if self.field.endswith("std") else low
        return index, self._replace(field=f"{self.field}.{side}", low=low, high=high).at(index)

    @property
    def sides(self) -> list[str]:
        """The extremes that are worth showing."""
        if self.field.endswith(".mean"):
            return ["highest", "lowest"]
        level = re.fullmatch(r"\w+\.(0\.\d+|[\d.]+e-\d+)", self.field)
        return ["lowest" if level and float(level[1]) < 0.5 else "highest"]


def headlines(result: Mapping[str, Any]) -> list[Headline]:
    """The one that a requirement is usually judged on comes first. A curve gives its extremes."""
    found = [
        Headline(field, value, *(ends or (None, None))) for field, value, ends in _numbers(result)
    ]
    curves = curve_headlines(result) if result["kind"] == "propagation" else ()
    return found + [each.extreme(side)[1] for each in curves for side in each.sides]


def curve_headlines(result: Mapping[str, Any]) -> list[CurveHeadline]:
    if result["kind"] not in ("propagation", "sensitivity"):
        return []
    numbers, found = _statistics if result["kind"] == "propagation" else _indices, []
    own, exact = (each.get("outputs") or {"": each} for each in (result, at_one_law(result)))
    for name in (name for name, fields in own.items() if "axis" in fields):
        axis = described_axis(own[name]["axis"])
        pairs = zip(numbers({name: own[name]}), numbers({name: exact[name]}), strict=True)
        found += [
            CurveHeadline.of(field, axis, values, interval, sampling)
            for (field, values, interval), (*_, sampling) in pairs
        ]
    return found


def _numbers(result: Mapping[str, Any]) -> Iterator[_Number]:
    for field in ("probability", "value"):
        if field in result:
            yield field, result[field], result.get("interval")
    for field in ("worst", "baseline", "objective"):
        if result.get(field):
            yield field, result[field]["value"], result[field]["interval"]
    for name, value in result.get("optimum", {}).items():
        yield f"optimum.{name}", value, None
    if result["kind"] == "propagation":
        yield from _statistics(
            {n: own for n, own in result["outputs"].items() if "axis" not in own}
        )
    if result["kind"] == "sensitivity":
        for name, fields in (result.get("outputs") or {"": result}).items():
            yield from _indices({name: fields}, "aggregated" if "axis" in fields else "indices")


def _statistics(outputs: Mapping[str, Any]) -> Iterator[_Number]:
    for statistic in ("mean", "std"):
        for name, found in outputs.items():
            yield f"{name}.{statistic}", found[statistic], found[f"{statistic}_interval"]
    for name, found in outputs.items():
        for level, value in found["quantiles"].items():
            yield f"{name}.{level}", value, (found["quantile_intervals"] or {}).get(level)


def _indices(outputs: Mapping[str, Any], key: str = "indices") -> Iterator[_Number]:
    for output, fields in outputs.items():
        prefix = [*filter(None, [output]), *[key] * (key != "indices")]
        for index, by_input in fields.get(key, {}).items():
            for name, found in by_input.items():
                yield ".".join([*prefix, index, name]), found["value"], found["interval"]
