"""How an answer under fitted laws, or under laws with bounds, is shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTS, _MOST_SOURCES = 8, 3
_DECADES = 6  # Laws that rule the event out would stretch an axis of probability without end.


def at_one_law(result: Mapping[str, Any]) -> dict[str, Any]:
    """The result with the intervals that it has if the law of the inputs is exact."""
    found = dict(result)
    if "sampling_interval" in result:
        found["interval"] = result["sampling_interval"]
    if result["kind"] == "propagation":
        found["outputs"] = {
            name: own
            | {key.replace("sampling_", ""): own[key] for key in own if "sampling_" in key}
            for name, own in result["outputs"].items()
        }
    return found


def bounds_row(quantity: str, bounds: list[float | None] | None) -> list[Row]:
    if not bounds:
        return []
    return [Row(f"lowest to highest {quantity}", " to ".join(map(number, bounds)), "none")]


def rows(result: Mapping[str, Any]) -> list[Row]:
    """They follow the answer's own."""
    found = []
    if "sampling_interval" in result:
        what = "probability" if "probability" in result else "value"
        where = "with the best fits" if "fit_error" in result else "at the middle of the bounds"
        found += bounds_row(what, result.get("bounds"))
        found.append(row(f"{what} {where} alone", result[what], result["sampling_interval"]))
    if "predictive" in result:
        found.append(row("predictive probability", result["predictive"], None))
    if own := result.get("fit_error"):
        for name in sorted(own["shares"], key=own["shares"].get, reverse=True)[:_MOST_SOURCES]:
            quantity = f"share of the fits' error: {name}, {own['sizes'][name]:,} measurements"
            found.append(Row(quantity, f"{own['shares'][name]:.0%}", "none"))
    return found


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result, found = stage.result, []
    if tails := dataset.table("tails"):
        caption = "Band of the tail: the laws within the bounds that give the extreme answers"
        found.append(Plot(caption, partial(_tails, tails)))
    if plausible := dataset.table("plausible"):
        caption = "The answer under each of the laws that the data allow"
        found.append(Plot(caption, partial(_plausible, stage, plausible["value"])))
    if result["kind"] == "propagation" and (band := dataset.table("band")):
        for place, (name, own) in enumerate(list(result["outputs"].items())[:_MOST_PLOTS]):
            if "axis" in own:
                continue
            laws = (
                "all laws within the bounds"
                if "mean_bounds" in own
                else "95% of the laws that the data allow"
            )
            curves = (band[key][band["output"] == place] for key in ("value", "low", "high"))
            found.append(
                Plot(
                    f"Distribution function of {name}, under {laws}", partial(_band, name, *curves)
                )
            )
    return found


def _band(name: str, values: Floats, low: Floats, high: Floats, axes: "Axes") -> None:
    axes.fill_between(values, low, high, facecolor=f"{BLUE}44", edgecolor=BLUE)
    axes.set(xlabel=label(name), ylabel="probability of a lower value", ylim=(0, 1))


def _tails(table: Mapping[str, Any], axes: "Axes") -> None:
    for run in np.unique(table["run"]):
        rows = (table["run"] == run) & (table["probability"] > 0)
        style: Any = {"color": BLUE} if run else {"color": GREY, "linestyle": ":"}
        name = ("middle of the bounds", "lowest and highest")[run] if run < 2 else None
        axes.plot(table["threshold"][rows], table["probability"][rows], label=name, **style)
    logarithmic(axes, "y")
    axes.set(xlabel="level", ylabel="probability beyond the level")
    axes.legend(loc="best")


def _plausible(stage: StageRecord, values: Floats, axes: "Axes") -> None:
    result, values = stage.result, np.sort(values[~np.isnan(values)])
    shares, is_shown = np.arange(1, len(values) + 1) / len(values), np.isfinite(values)
    is_probability = "probability" in result
    if is_probability:
        is_shown = values > values.max() * 10.0**-_DECADES
    axes.plot(values[is_shown], shares[is_shown], color=BLUE)
    best = result["probability" if is_probability else "value"]
    if best is not None and (best or not is_probability):
        axes.axvline(best, color=GREY, linestyle=":", label="best fits")
    for limit in (stage.require or {}).values():
        axes.axvline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")
    if is_probability and is_shown.any():
        logarithmic(axes, "x")
    quantity = "probability" if is_probability else label(result["output"])
    axes.set(xlabel=quantity, ylabel="share of the laws that give less", ylim=(0, 1))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left")
