"""How the propagation of one curve is shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.described import described_axis
from uq.report import curves
from uq.report.figures import BLUE, GREY, Plot, label
from uq.report.headlines import curve_headlines
from uq.report.numbers import Row, row
from uq.store.curves import stored_curves
from uq.store.datasets import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_LINES, _FEW_MAPS = 5, 2
_QUANTILE_COLOUR = "#b9770e"


def rows(name: str, summary: Mapping[str, Any]) -> list[Row]:
    """The extremes of each statistic, whose intervals allow for the choice of their place."""
    found, axis = [], described_axis(summary["axis"])
    for each in curve_headlines({"kind": "propagation", "outputs": {name: summary}}):
        key = each.field.removeprefix(f"{name}.")
        what = key if key in ("mean", "std") else f"{_percent(key)} quantile"
        for side in each.sides:
            index, extreme = each.extreme(side)
            quantity = f"{side} {what} of {name}, at {curves.place(axis, index)}"
            found.append(row(quantity, extreme.estimate, extreme.interval))
    if band := summary["band"]:
        for side, edge, pick in (("lowest", "low", np.argmin), ("highest", "high", np.argmax)):
            quantity = f"{side} edge of the band of {name}"
            found.append(curves.row_at(quantity, axis, int(pick(band[edge])), band[edge]))
        share = f"share of whole curves of {name} in its band"
        found.append(row(share, band["share"], band["share_interval"]))
    return found


def plots(name: str, summary: Mapping[str, Any], dataset: Dataset) -> list[Plot]:
    axis = described_axis(summary["axis"])
    kept = stored_curves(dataset).get(name, np.empty((0, len(axis))))
    few = kept[np.isfinite(kept[:, 0])][: _FEW_LINES if axis.is_line else _FEW_MAPS]
    if not axis.is_line:
        return _maps(name, axis, summary, few)
    caption = f"{name} along {axis.name}: its mean, its quantiles at each point, and a few curves"
    found = [Plot(caption, partial(_lines, name, axis, summary, few))]
    for key, words in (("mean", "Mean"), ("std", "Standard deviation")):
        caption = f"{words} of {name}, with its 95% interval at each point"
        if summary[f"{key}_interval"]:
            found.append(Plot(caption, partial(_estimate, name, axis, summary, key)))
    return found


def _percent(level: str | float) -> str:
    return f"{float(level) * 100:.10g}%"


def _lines(name: str, axis: Axis, summary: Mapping[str, Any], few: Floats, axes: "Axes") -> None:
    if band := summary["band"]:
        legend = f"holds {_percent(band['share'])} of whole curves"
        curves.band(axes, axis, band["low"], band["high"], alpha=0.15, label=legend)
    curves.lines(axes, axis, few, color=GREY, label="calls")
    if quantiles := summary["quantiles"]:
        legend = label(", ".join(map(_percent, quantiles)))
        style = {"color": _QUANTILE_COLOUR, "linestyle": "--", "linewidth": 0.9, "label": legend}
        curves.lines(axes, axis, [*quantiles.values()], **style)
    curves.line(axes, axis, summary["mean"], color=BLUE, linewidth=1.8, label="mean")
    low, high = axes.get_ylim()
    axes.set(ylabel=label(name), ylim=(low, high + 0.18 * (high - low)))  # room for the legend
    axes.legend(loc="upper center", ncols=2, fontsize=8, borderaxespad=0)


def _estimate(name: str, axis: Axis, summary: Mapping[str, Any], key: str, axes: "Axes") -> None:
    curves.band(axes, axis, *summary[f"{key}_interval"], alpha=0.3)
    curves.curve(axes, axis, summary[key], label(f"{key} of {name}", unit_of=name))


def _maps(name: str, axis: Axis, summary: Mapping[str, Any], few: Floats) -> list[Plot]:
    maps = {f"Mean of {name}": summary["mean"], f"Standard deviation of {name}": summary["std"]}
    levels = [*summary["quantiles"]]
    for level in levels[:1] + levels[-1:]:
        maps[f"{_percent(level)} quantile of {name}, at each node"] = summary["quantiles"][level]
    if band := summary["band"]:
        words = f"edge of the band that holds {_percent(band['share'])} of whole fields of {name}"
        maps |= {f"Lower {words}": band["low"], f"Upper {words}": band["high"]}
    maps |= {f"{name} in one call ({k} of {len(few)})": each for k, each in enumerate(few, 1)}
    return [
        Plot(caption, partial(curves.mesh_map, axis=axis, values=values, title=label(name)))
        for caption, values in maps.items()
        if values is not None
    ]
