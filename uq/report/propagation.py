"""How a propagation is shown."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.report import curve_statistics, imprecision
from uq.report.figures import BLUE, GREY, Plot, histogram, label
from uq.report.numbers import Row, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTS = 8


def rows(stage: StageRecord) -> list[Row]:
    found = []
    for name, output in stage.result["outputs"].items():
        if "axis" in output:
            found += curve_statistics.rows(name, output)
            continue
        found.append(row(f"mean of {name}", output["mean"], output["mean_interval"]))
        found += imprecision.bounds_row(f"mean of {name}", output.get("mean_bounds"))
        found.append(row(f"std of {name}", output["std"], output["std_interval"]))
        found += [
            row(f"{key} of {name}", output[key], None)
            for key in ("skewness", "kurtosis")
            if key in output
        ]
        for level, value in output["quantiles"].items():
            quantity = f"{float(level) * 100:.10g}% quantile of {name}"
            found.append(row(quantity, value, output["quantile_intervals"][level]))
            found += imprecision.bounds_row(quantity, output.get("quantile_bounds", {}).get(level))
    return found + imprecision.rows(stage.result)


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    if stage.result["method"] == "moments":  # its few points are no sample of the output
        return []
    columns = dict(zip(dataset["output"], dataset["outputs"].T, strict=True))
    if drawn := dataset.table("emulated"):  # The emulator's calls are no sample either.
        names = enumerate(stage.result["outputs"])
        columns = {name: drawn["value"][drawn["output"] == place] for place, name in names}
    found = []
    for name, summary in list(stage.result["outputs"].items())[:_MOST_PLOTS]:
        if "axis" in summary:
            found += curve_statistics.plots(name, summary, dataset)
        else:
            draw = partial(_distribution, name, columns[name], summary)
            found.append(Plot(f"Distribution of {name}", draw))
    return found


def _distribution(name: str, values: Floats, summary: dict[str, Any], axes: "Axes") -> None:
    histogram(axes, values, facecolor=f"{BLUE}77")
    axes.axvline(summary["mean"], color=BLUE, label="mean")
    if quantiles := summary["quantiles"]:
        levels = ", ".join(f"{float(level) * 100:.10g}%" for level in quantiles)
        axes.vlines(
            np.array(list(quantiles.values())),
            0,
            0.8 * axes.get_ylim()[1],
            colors=GREY,
            linestyles=":",
            label=label(levels),
        )
    axes.set(xlabel=label(name), ylabel="density")
    axes.legend(loc="upper right")
