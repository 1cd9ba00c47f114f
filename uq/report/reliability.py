"""How a probability is shown."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uq.language import Event
from uq.report import bands, imprecision, learning, passage, zone
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_INPUTS = 3
_NAMED_REGIONS = 8
_DRAWN_INPUTS = 12


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    found = row(f"P({result['event']})", result["probability"], result["interval"])
    if result["probability"] == 0 and result["interval"]:
        found = found._replace(estimate=f"below {number(result['interval'][1], 3)}")
        return [found, *imprecision.rows(result)]
    # A first passage has a region for each instant, so its time says more than their list.
    places = passage.rows(result) or region_rows(result)
    return [found, *imprecision.rows(result), *_design_rows(result), *places]


def region_rows(result: Mapping[str, Any]) -> list[Row]:
    found = []
    for region in result.get("regions", ())[:_NAMED_REGIONS]:
        leading = sorted(region["point"], key=lambda name: -abs(region["standard"][name]))
        name = f"share of the region at {_place(region['point'], leading)}"
        found.append(Row(name, f"{100 * region['share']:.1f}%", "none"))
    return found


def _place(point: Mapping[str, Any], leading: list[str]) -> str:
    shown = {name: x if isinstance(x, str) else number(x) for name, x in point.items()}
    return ", ".join(f"{name} = {shown[name]}" for name in leading[:_NAMED_INPUTS])


def _design_rows(result: Mapping[str, Any]) -> list[Row]:
    found = [
        row(f"by {name.title() if name != 'form' else 'FORM'}", value, None)
        for name, value in result.get("approximations", {}).items()
    ]
    for entry in result.get("design_points", ()):
        leading = sorted(entry["point"], key=entry["importance"].get, reverse=True)
        place = _place(entry["point"], leading)
        found.append(row(f"distance of the design point at {place}", entry["beta"], None))
    return found


def _requirement(axes: "Axes", stage: StageRecord, curve: bands.Curve) -> None:
    """The axis of probability, with the limits that the requirement sets on it."""
    limits = (stage.require or {}).values()
    bands.probability_axis(axes, curve, [*limits, stage.result["interval"][1]])
    for limit in limits:
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")


def _tail(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    result, constants = stage.result, dataset.attributes["lineage"]["section"]["parameters"]
    name, level, above = Event(result["event"]).as_threshold(constants) or ("margin", 0, False)
    _requirement(axes, stage, table)
    bands.tail(axes, table.get("threshold", table["margin"]), table, result)
    axes.axvline(level, color=GREY, linestyle=":", label="event")
    bands.result_bar(axes, level, result["probability"], result["interval"])
    axes.set(xlabel="level", ylabel=f"P({label(name)} {'≥' if above else '≤'} level)")
    axes.legend(loc="lower left" if above else "lower right")


def _convergence(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    is_latest = np.diff(table["calls"], append=np.inf) > 0  # An estimate may be refined for free.
    table = {name: column[is_latest] for name, column in table.items()}
    # Only the last interval has been checked for doubts, so the band holds that one throughout.
    result, calls = stage.result, table["calls"]
    low, high = result["interval"]
    curve = {**table, "low": np.minimum(table["low"], low), "high": np.maximum(table["high"], high)}
    _requirement(axes, stage, curve)
    bands.shade(axes, calls, np.maximum(curve["low"], axes.get_ylim()[0]), curve["high"])
    bands.estimates(axes, calls, curve)
    bands.result_bar(axes, calls[-1], result["probability"], result["interval"])
    logarithmic(axes, "x")
    axes.set(xlabel="calls", ylabel="probability")
    axes.legend(loc="best")


def _weights(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    counts = table["count"]
    axes.plot(counts, table["share"], color=BLUE, label="this run")
    axes.plot(counts, counts / counts[-1], color=GREY, linestyle=":", label="equal weights")
    logarithmic(axes, "x")
    logarithmic(axes, "y")
    axes.set(xlabel="number of heaviest terms", ylabel="share of the estimate")
    axes.legend(loc="lower right")


def _importance(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    factors = table["importance"][:3]
    order = np.argsort(-factors.max(axis=0), kind="stable")[:_DRAWN_INPUTS]
    height = 0.8 / len(factors)
    for index, (shares, colour) in enumerate(zip(factors, (BLUE, GREY, RED), strict=False)):
        places = np.arange(len(order)) - 0.4 + (index + 0.5) * height
        name = f"at distance {number(table['beta'][index], 3)}"
        axes.barh(places, shares[order], height, color=colour, label=name)
    axes.set_yticks(range(len(order)), [label(name)[:10] for name in dataset["input"][order]])
    axes.set(xlabel="importance factor", xlim=(0, 1), ylim=(max(len(order), 4), -0.6))
    axes.legend(loc="lower right")


def _fit(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    axes.plot(table["predicted"], table["true"], ".", color=BLUE)
    axes.axline((0, 0), slope=1, color=GREY, linestyle=":")
    axes.set(xlabel="margin of the quadratic", ylabel="margin of the model")


class _Diagnostic(NamedTuple):
    caption: str
    draw: Callable[[StageRecord, Dataset, dict[str, Any], "Axes"], None]


# A method gets a plot by returning a table of the same name.
_DIAGNOSTICS = {
    "convergence": _Diagnostic("Convergence: the estimate as calls were added", _convergence),
    "weights": _Diagnostic("Weights: how much of the estimate rests on a few terms", _weights),
    "design": _Diagnostic("Importance of the inputs at the nearest design points", _importance),
    "fit": _Diagnostic("Check of the quadratic fit near the event", _fit),
}


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    event = Event(stage.result["event"])
    found, tail = diagnostics(stage, dataset, _DIAGNOSTICS), dataset.table("tail")
    if len(tail.get("margin", ())) > 1:
        caption = bands.tail_caption(tail, stage.result)
        found.insert(0, Plot(caption, partial(_tail, stage, dataset, tail)))
    found[:0] = passage.plots(stage.result)
    return [*found, *learning.plots(dataset), *zone.plots(dataset, event)]


def diagnostics(stage: StageRecord, dataset: Dataset, names: Iterable[str]) -> list[Plot]:
    found = []
    for name in names:
        caption, draw = _DIAGNOSTICS[name]
        table = dataset.table(name)
        if any(len(column) > (name == "convergence") for column in table.values()):
            found.append(Plot(caption, partial(draw, stage, dataset, table)))
    return found
