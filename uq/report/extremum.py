"""How a worst case is shown."""

from functools import partial
from typing import TYPE_CHECKING, Any

from uq.report.extremes import open_row
from uq.report.figures import BLUE, RED, Plot, label
from uq.report.numbers import Row, number
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_INPUTS = 12


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    end = "highest" if result["worse"] == "higher" else "lowest"
    place = [
        (name, value if isinstance(value, str) else number(value, 6))
        for name, value in list(result["point"].items())[:_NAMED_INPUTS]
    ]
    return [
        open_row(f"{end} value of {result['output']}", result["value"], result["interval"]),
        *(Row(f"{name} at the worst point found", value, "") for name, value in place),
    ]


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    table = dataset.table("record")
    if stage.result["value"] is None or not table:
        return []
    return [Plot("The worst value found as calls were added", partial(_record, stage, table))]


def _record(stage: StageRecord, table: dict[str, Any], axes: "Axes") -> None:
    axes.step(table["calls"], table["value"], where="post", color=BLUE, marker=".")
    for limit in (stage.require or {}).values():
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1)
    axes.set(xlabel="calls", ylabel=label(stage.result["output"]))
