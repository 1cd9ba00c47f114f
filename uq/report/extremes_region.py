"""The map of an extreme region in two quantities."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from uq.report.figures import BLUE, GREY, RED, Plot, label
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    if not dataset.table("map"):
        return []
    caption = "The region, and the 95% interval of its edge"
    return [Plot(caption, partial(_map, stage.result, dataset))]


def _map(result: Mapping[str, Any], dataset: Dataset, axes: "Axes") -> None:
    grid, cloud, names = dataset.table("map"), dataset.table("cloud"), result["outputs"]
    side = math.isqrt(len(grid["x"]))
    x, y, score = (grid[key].reshape(side, side) for key in ("x", "y", "remoteness"))
    axes.plot(cloud["x"], cloud["y"], ".", ms=2, mew=0, color=GREY, rasterized=True)
    if score.min() < result["value"]:
        axes.contourf(x, y, score, [score.min(), result["value"]], colors=[f"{BLUE}22"])
    for limits, style, name in (([result["value"]], "-", "edge"), (result["interval"], ":", "95%")):
        if drawn := sorted({limit for limit in limits if limit and limit > score.min()}):
            axes.contour(x, y, score, drawn, colors=BLUE, linewidths=1, linestyles=style)
            axes.plot([], [], style, color=BLUE, lw=1, label=name)
    if tested := [[entry["point"][name] for name in names] for entry in result["points"]]:
        axes.plot(*zip(*tested, strict=True), "x", color=RED, label="tested")
    axes.set(xlabel=label(names[0]), ylabel=label(names[1]))
    axes.legend(loc="upper right", ncols=3, borderaxespad=0)
