"""The calls that a surrogate learned from, and in two dimensions its boundary."""

from functools import partial
from typing import TYPE_CHECKING, Any

from uq.report.figures import BLUE, RED, Plot, label
from uq.store.datasets import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plots(dataset: Dataset) -> list[Plot]:
    if not (points := dataset.table("learned")):
        return []
    names = [f"{label(name)[:30]}, in standard space" for name in dataset["input"]]
    caption = "The evaluated points"
    if len(names) == 1:
        names.append("call")
    elif len(names) == 2:
        caption += ", and the learned boundary. Grey is where the surrogate doubts itself"
        caption += ": it is no confidence band"
    else:
        caption += ", in the plane of standard space where the event spreads most"
        names = ["first direction", "second direction"]
    return [Plot(caption, partial(_draw, points, dataset.table("boundary"), names))]


def _draw(points: dict[str, Any], grid: dict[str, Any], names: list[str], axes: "Axes") -> None:
    if grid:
        side = round(len(grid["score"]) ** 0.5)
        x, y, score = (grid[key].reshape(side, side) for key in ("x", "y", "score"))
        if score.min() <= 0 < score.max():
            axes.contourf(x, y, score, [-2, 2], colors=["#e6e9ed"])
            axes.contour(x, y, score, [0], colors="black", linewidths=1)
    inside = points["inside"]
    for rows, colour, name in ((~inside, BLUE, "outside the event"), (inside, RED, "in it")):
        axes.plot(points["x"][rows], points["y"][rows], ".", ms=4, mew=0, color=colour, label=name)
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderaxespad=0, markerscale=2
    )
