"""How a probability is shown."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uq.language import Event
from uq.report import learning, zone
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
        return [found._replace(estimate=f"below {number(result['interval'][1], 3)}")]
    return [found, *_design_rows(result), *region_rows(result)]


def region_rows(result: Mapping[str, Any]) -> list[Row]:
    found = []
    for region in result.get("regions", ())[:_NAMED_REGIONS]:
        leading = sorted(region["point"], key=lambda name: -abs(region["standard"][name]))
        name = f"share of the region at {_place(region['point'], leading)}"
        found.append(Row(name, f"{100 * region['share']:.1f}%", "none"))
    return found


def _place(point: Mapping[str, float], leading: list[str]) -> str:
    return ", ".join(f"{name} = {number(point[name])}" for name in leading[:_NAMED_INPUTS])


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


def band(axes: "Axes", x: Any, table: dict[str, Any]) -> None:
    probability = np.where(table["probability"] > 0, table["probability"], np.nan)
    positive = np.concatenate([table[name] for name in ("low", "probability", "high")])
    floor = max(positive[positive > 0].min(), np.nanmin([*probability, *table["high"]]) / 30) / 1.5
    low = np.maximum(table["low"], floor)
    axes.fill_between(x, low, table["high"], color=f"{BLUE}33", lw=0, label="95% interval")
    axes.plot(x, probability, color=BLUE, marker="." if len(x) < 12 else "", label="estimate")
    axes.set_ylim(floor, 1.5 * table["high"].max())
    logarithmic(axes, "y")


def _requirement(axes: "Axes", stage: StageRecord) -> None:
    for limit in (stage.require or {}).values():
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, limit / 1.5), max(high, limit * 1.5))


def _tail(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    constants = dataset.attributes["lineage"]["section"]["parameters"]
    name, level, above = Event(stage.result["event"]).as_threshold(constants) or (
        "margin",
        0,
        False,
    )
    band(axes, table.get("threshold", table["margin"]), table)
    axes.axvline(level, color=GREY, linestyle=":", label="event")
    _requirement(axes, stage)
    axes.set(xlabel="t", ylabel=f"P({label(name)} {'≥' if above else '≤'} t)")
    axes.legend(loc="lower left" if above else "lower right")


def _convergence(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    band(axes, table["calls"], table)
    _requirement(axes, stage)
    logarithmic(axes, "x")
    axes.set(xlabel="calls", ylabel="probability")
    axes.legend(loc="upper right")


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
    "tail": _Diagnostic("Tail curve: the probability at other thresholds", _tail),
    "convergence": _Diagnostic("Convergence: the estimate as calls were added", _convergence),
    "weights": _Diagnostic("Weights: how much of the estimate rests on a few terms", _weights),
    "design": _Diagnostic("Importance of the inputs at the nearest design points", _importance),
    "fit": _Diagnostic("Check of the quadratic fit near the event", _fit),
}


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    event = Event(stage.result["event"])
    found = diagnostics(stage, dataset, _DIAGNOSTICS)
    return [*found, *learning.plots(dataset), *zone.plots(dataset, event)]


def diagnostics(stage: StageRecord, dataset: Dataset, names: Iterable[str]) -> list[Plot]:
    found = []
    for name in names:
        caption, draw = _DIAGNOSTICS[name]
        table = dataset.table(name)
        if any(len(column) > (name == "convergence") for column in table.values()):
            found.append(Plot(caption, partial(draw, stage, dataset, table)))
    return found
