"""How a design is shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from uq.report.figures import BLUE, GREY, RED, Plot, label
from uq.report.imprecision import bounds_row
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    None: "{}, with the inputs at their means",
    "weighted": "weighted mean and std of {}",
    "pareto": "weighted mean and std of {}",
    "snr": "signal-to-noise ratio of {}, in dB",
}


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    word = "best" if result["feasible"] else "nearest"
    found = [row(f"{word} {name}", value, None) for name, value in result["optimum"].items()]
    if objective := result["objective"]:
        name = _MEASURES[objective["robustness"]].format(objective["output"])
        found.append(row(name, objective["value"], objective["interval"]))
        found += [
            row(f"{k} of {objective['output']}", objective[k], None)
            for k in ("mean", "std")
            if k in objective
        ]
    for each in result["constraints"]:
        if "holds" in each:
            found.append(row(f"margin of {each['holds']}: {each['verdict']}", each["margin"], None))
        else:
            name = f"P({each['event']}), at most {number(each['limit'])}: {each['verdict']}"
            found.append(row(name, each["probability"], each["interval"]))
        what = f"margin of {each['holds']}" if "holds" in each else f"P({each['event']})"
        found += bounds_row(what, each.get("bounds"))
    for name, (low, high) in result.get("ranges", {}).items():
        found.append(Row(f"feasible range of {name}", f"{number(low)} to {number(high)}", "none"))
    return found


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result = stage.result
    found = [
        Plot(
            "The designs that the optimiser compared",
            partial(_tried, result, dataset.table("tried")),
        )
    ]
    if "front" in result:
        found.append(Plot("Pareto front: the least scatter for each mean", partial(_front, result)))
    return found


def _tried(result: Mapping[str, Any], table: dict[str, Any], axes: "Axes") -> None:
    (first, best), *others = result["optimum"].items()
    rows = table["variable"] == first
    x, y, feasible = table["value"][rows], table["mean"][rows], table["feasible"][rows]
    objective = result["objective"] or {"output": "", "value": 0}
    name, height = objective["output"], objective.get("mean", objective["value"])
    if others:
        name, height = others[0]
        y = table["value"][table["variable"] == name]
    for kept, colour, words in ((feasible, BLUE, "feasible"), (~feasible, GREY, "not feasible")):
        axes.plot(x[kept], y[kept], ".", color=colour, label=words)
    if height is not None:
        axes.plot(best, height, "*", ms=13, color=RED, label="result")
    axes.set(xlabel=label(first), ylabel=label(name))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, borderaxespad=0)


def _front(result: Mapping[str, Any], axes: "Axes") -> None:
    front, objective = result["front"], result["objective"]
    axes.plot([each["mean"] for each in front], [each["std"] for each in front], ".-", color=BLUE)
    if None not in (objective["mean"], objective["std"]):
        axes.plot(objective["mean"], objective["std"], "*", ms=13, color=RED)
    axes.set(xlabel=label(f"mean of {objective['output']}"), ylabel="standard deviation")
