"""How a max-stable process is shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.axes.described import described_axis
from uq.report import bands, curves
from uq.report.extremes_evidence import Columns, has_bands
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.numbers import Row, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODELS = {"smith": "Smith", "brown-resnick": "Brown–Resnick"}
_WIDE = 30  # Positive values that span this factor get a logarithmic axis.


def rows(result: Mapping[str, Any]) -> list[Row]:
    tail, dependence = result["tail"], result["dependence"]
    axis, intervals = described_axis(tail["axis"]), dependence["parameter_intervals"]
    taken = "as maxima" if result["margins"] == "gev" else "by their tails"
    where = " where most exposed" if tail["form"] == "varying shape" else ""
    return [
        Row("curves", f"{result['curves']:,}, fitted {taken}", ""),
        row(f"shape{where} (positive is heavy)", result["shape"], result["shape_interval"]),
        *(
            Row(key, curves.summary(axis, tail[key]), "")
            for key in ("location", "scale")
            if key in tail
        ),
        *(
            row(f"{name} of the {_MODELS[dependence['model']]} model", value, intervals[name])
            for name, value in dependence["parameters"].items()
        ),
    ]


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result = stage.result
    name = result["output"].partition("(")[2].removesuffix(")")
    along = partial(_along, name, result, dataset.table("along"))
    tables = dataset.table("exceedance"), dataset.table("maxima")
    stretch = result["tail"]["stretch"]
    return [
        Plot(
            f"The probability that {name} passes a level anywhere",
            partial(_exceedance, name, result, *tables, has_bands(stage)),
        ),
        Plot(
            f"The tail of {name} along the axis"
            + (f", in stretches of {stretch:,} points" if stretch > 1 else ""),
            along,
        ),
        Plot(
            "The extremal coefficient: 1 if extremes come together, 2 if they are independent",
            partial(_coefficient, result),
        ),
    ]


def _exceedance(
    name: str, result: Mapping[str, Any], curve: Columns, seen: Columns, banded: bool, axes: "Axes"
) -> None:
    levels = curve["value"]
    bands.probability_axis(axes, curve, seen["share"])
    if banded:
        bands.shade(axes, levels, np.maximum(curve["low"], axes.get_ylim()[0]), curve["high"])
    bands.estimates(axes, levels, curve)
    alone = np.where(curve["alone"] > 0, curve["alone"], np.nan)
    axes.plot(levels, alone, "--", color=GREY, lw=1, label=label(f"from {result['output']} alone"))
    axes.plot(seen["value"], seen["share"], ".", color="black", ms=3, label="observed")
    if levels.min() > 0 and levels.max() > _WIDE * levels.min():
        logarithmic(axes, "x")
    axes.set(xlabel=label(name), ylabel="probability for one curve")
    axes.legend(loc="lower left" if result["worse"] == "higher" else "lower right")


def _along(name: str, result: Mapping[str, Any], table: Columns, axes: "Axes") -> None:
    axis, all_curves = described_axis(result["tail"]["axis"]), f"1 in {result['curves']:,}"
    if not axis.is_line:
        levels = table["fitted_all" if "fitted_all" in table else "highest"]
        curves.mesh_map(axes, axis, levels, label(f"level passed by {all_curves}", unit_of=name))
        return
    for seen, fitted, share, colour in (
        ("highest", "fitted_all", all_curves, RED),
        ("seen_10", "fitted_10", "1 in 10", BLUE),
    ):
        style = {"marker": ".", "linewidth": 0, "markersize": 3}
        curves.line(axes, axis, table[seen], color=colour, label=f"{share}, observed", **style)
        if fitted in table:
            curves.line(axes, axis, table[fitted], color=colour, label=f"{share}, fitted")
    if (least := table["seen_10"].min()) > 0 and table["highest"].max() > _WIDE * least > 0:
        logarithmic(axes, "y")
    axes.margins(y=0.25)
    axes.set_ylabel(label(name))
    axes.legend(ncols=2, loc="best", fontsize="small")


def _coefficient(result: Mapping[str, Any], axes: "Axes") -> None:
    dependence, axis = result["dependence"], result["tail"]["axis"]["name"]
    lags = np.array(dependence["lags"])
    axes.vlines(lags, *curves.interval_ends(dependence["theta_interval"]), color="black", lw=0.8)
    axes.plot(lags, dependence["theta"], ".", color="black", label="observed, 95% interval")
    for model, colour, style in ((dependence, BLUE, "-"), (dependence["alternative"], GREY, "--")):
        if model:
            axes.plot(lags, model["fitted"], style, color=colour, label=_MODELS[model["model"]])
    logarithmic(axes, "x")
    axes.set(xlabel=label(f"lag in {axis}", unit_of=axis), ylabel="θ", ylim=(0.97, 2.03))
    axes.legend(loc="upper left" if dependence["theta"][0] < 1.5 else "lower right")
