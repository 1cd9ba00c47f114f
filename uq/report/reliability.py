"""How a probability is shown."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uq.language import Event
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    found = row(f"P({result['event']})", result["probability"], result["interval"])
    if result["probability"] == 0 and result["interval"]:
        return [found._replace(estimate=f"below {number(result['interval'][1], 3)}")]
    return [found]


def _band(axes: "Axes", x: Any, table: dict[str, Any]) -> None:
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
    _band(axes, table.get("threshold", table["margin"]), table)
    axes.axvline(level, color=GREY, linestyle=":", label="event")
    _requirement(axes, stage)
    axes.set(xlabel="t", ylabel=f"P({label(name)} {'≥' if above else '≤'} t)")
    axes.legend(loc="lower left" if above else "lower right")


def _convergence(stage: StageRecord, dataset: Dataset, table: dict[str, Any], axes: "Axes") -> None:
    _band(axes, table["calls"], table)
    if len(table["calls"]) == 1:
        axes.vlines(table["calls"], table["low"], table["high"], colors=BLUE)
    _requirement(axes, stage)
    logarithmic(axes, "x")
    axes.set(xlabel="calls", ylabel="probability")
    axes.legend(loc="upper right")


class _Diagnostic(NamedTuple):
    caption: str
    draw: Callable[[StageRecord, Dataset, dict[str, Any], "Axes"], None]


# A method gets a plot by returning a table of the same name.
_DIAGNOSTICS = {
    "tail": _Diagnostic("Tail curve: the probability at other thresholds", _tail),
    "convergence": _Diagnostic("Convergence: the estimate as calls were added", _convergence),
}


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    found = []
    for name, (caption, draw) in _DIAGNOSTICS.items():
        table = dataset.table(name)
        if any(map(len, table.values())):
            found.append(Plot(caption, partial(draw, stage, dataset, table)))
    return found
