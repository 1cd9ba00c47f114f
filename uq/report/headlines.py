"""The main numbers of any result, for comparing it with others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple


class Headline(NamedTuple):
    field: str
    estimate: float | None
    low: float | None
    high: float | None

    @property
    def interval(self) -> tuple[float | None, float | None] | None:
        return None if self.low is None and self.high is None else (self.low, self.high)


def headlines(result: Mapping[str, Any]) -> list[Headline]:
    """The one that a requirement is usually judged on comes first."""
    return [
        Headline(field, value, *(ends or (None, None))) for field, value, ends in _numbers(result)
    ]


def _numbers(result: Mapping[str, Any]) -> Iterator[tuple[str, Any, Sequence[Any] | None]]:
    for field in ("probability", "value"):
        if field in result:
            yield field, result[field], result.get("interval")
    for field in ("worst", "baseline", "objective"):
        if result.get(field):
            yield field, result[field]["value"], result[field]["interval"]
    for name, value in result.get("optimum", {}).items():
        yield f"optimum.{name}", value, None
    outputs = result["outputs"] if result["kind"] == "propagation" else {}
    for statistic in ("mean", "std"):
        for name, found in outputs.items():
            yield f"{name}.{statistic}", found[statistic], found[f"{statistic}_interval"]
    for name, found in outputs.items():
        for level, value in found["quantiles"].items():
            yield f"{name}.{level}", value, (found["quantile_intervals"] or {}).get(level)
    several = result.get("outputs") if result["kind"] == "sensitivity" else None
    for output, fields in (several or {"": result}).items():
        for index, by_input in fields.get("indices", {}).items():
            for name, found in by_input.items():
                yield f"{output}.{index}.{name}".lstrip("."), found["value"], found["interval"]
