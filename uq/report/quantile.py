"""How a quantile is shown."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from uq.errors import SpecError
from uq.language import Event
from uq.report import bands, imprecision, learning, zone
from uq.report.figures import GREY, RED, Plot, label
from uq.report.numbers import Row, row
from uq.report.reliability import diagnostics, region_rows
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    quantity = f"{result['level'] * 100:.14g}% quantile of {result['output']}"
    return [
        row(quantity, result["value"], result["interval"]),
        *imprecision.rows(result),
        *region_rows(result),
    ]


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result, table = stage.result, dataset.table("tail")
    found = []
    if len(table.get("threshold", ())) > 1:
        found.append(Plot(bands.tail_caption(table, result), partial(_tail, stage, table)))
    found += [*diagnostics(stage, dataset, ["weights"]), *learning.plots(dataset)]
    if result["value"] is not None:
        side = ">" if result["level"] > 0.5 else "<"
        with suppress(SpecError):  # an output's name need not be one that a formula can hold
            found += zone.plots(dataset, Event(f"({result['output']}) {side} {result['value']!r}"))
    return found


def _tail(stage: StageRecord, table: dict[str, Any], axes: "Axes") -> None:
    result = stage.result
    tail, above = min(result["level"], 1 - result["level"]), result["level"] > 0.5
    bands.probability_axis(axes, table, [tail])
    bands.tail(axes, table["threshold"], table, result)
    axes.axhline(tail, color=GREY, linestyle=":", label="level")
    for limit in (stage.require or {}).values():
        axes.axvline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")
    if result["value"] is not None:
        axes.update_datalim([(end, tail) for end in result["interval"] if end is not None])
        axes.autoscale_view(scaley=False)
        bands.result_bar(axes, result["value"], tail, result["interval"], upright=False)
    axes.set(xlabel="level", ylabel=f"P({label(result['output'])} {'≥' if above else '≤'} level)")
    axes.legend(loc="lower left" if above else "lower right")
