"""The evidence for a fitted tail, in any analysis whose dataset holds it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.report import bands
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = dict[str, Any]
_MOST_PARTS = 4
_NO_BAND = ", without a band: see the warnings"


def parts(dataset: Dataset, table: str) -> Iterator[tuple[str, Columns]]:
    """The rows of a table, by the quantity that they are about."""
    columns = dataset.table(table)
    for name in list(dict.fromkeys(columns.get("name", ())))[:_MOST_PARTS]:
        yield name, {key: values[columns["name"] == name] for key, values in columns.items()}


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    found, banded = [], has_bands(stage)
    scans, observed = dict(parts(dataset, "thresholds")), dict(parts(dataset, "qq"))
    for name, levels in parts(dataset, "return"):
        qq = observed[name]
        found += [
            Plot(
                f"Return levels of {name}{'' if banded else _NO_BAND}",
                partial(_return_levels, name, levels, qq, banded),
            ),
            Plot(f"Q-Q plot of {name}: a good fit follows the line", partial(_qq, name, qq)),
        ]
        if not (scan := scans.get(name)):
            continue
        if np.isfinite(scan["mean_excess"]).any():  # censored values leave it unknown
            caption = f"Mean excess of {name}: straight if the fit holds"
            found.append(Plot(caption, partial(_mean_excess, name, scan)))
        caption = f"Stability of the shape of {name}"
        found.append(Plot(caption, partial(_stability, name, scan, banded)))
    return found


def has_bands(stage: StageRecord) -> bool:
    """The stored bounds assume a sound fit to independent values, of which none is missing."""
    return bool(stage.result["converged"] and not stage.result["failed_calls"])


def _return_levels(name: str, levels: Columns, qq: Columns, banded: bool, axes: "Axes") -> None:
    if banded:
        bands.shade(axes, levels["period"], levels["low"], levels["high"])
    axes.plot(levels["period"], levels["value"], color=BLUE, label="fit")
    axes.plot(qq["period"], qq["observed"], ".", color="black", ms=3, label="observed")
    # The far end of a heavy tail's interval would flatten all the rest.
    shown = np.concatenate([levels["value"], qq["observed"]])
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, shown.min() - np.ptp(shown)), min(high, shown.max() + np.ptp(shown)))
    logarithmic(axes, "x")
    axes.set(xlabel="return period, in rows, blocks or calls", ylabel=label(name))
    axes.legend(loc="upper left" if levels["value"][-1] > levels["value"][0] else "lower left")


def _qq(name: str, qq: Columns, axes: "Axes") -> None:
    ends = qq["expected"][[0, -1]]
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.plot(qq["expected"], qq["observed"], ".", color=BLUE, ms=4)
    axes.set(xlabel="expected under the fit", ylabel=label(f"observed {name}"))


def _mean_excess(name: str, scan: Columns, axes: "Axes") -> None:
    # It has no band, as a normal interval on a few skewed excesses covers too seldom.
    axes.plot(scan["value"], scan["mean_excess"], ".-", color=BLUE)
    _mark_threshold(name, scan, "mean excess", axes)


def _stability(name: str, scan: Columns, banded: bool, axes: "Axes") -> None:
    if banded:
        bands.shade(axes, scan["value"], scan["shape_low"], scan["shape_high"])
    axes.plot(scan["value"], scan["shape"], ".-", color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.8)
    _mark_threshold(name, scan, "shape (positive is heavy)", axes)


def _mark_threshold(name: str, scan: Columns, quantity: str, axes: "Axes") -> None:
    for value, count in zip(*(scan[k][scan["chosen"]] for k in ("value", "excesses")), strict=True):
        axes.axvline(value, color=RED, linestyle="--", lw=1, label=f"used: {count:,.0f} excesses")
    axes.set(xlabel=label(f"threshold of {name}"), ylabel=quantity)
    axes.legend()
