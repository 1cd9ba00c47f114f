"""How an analysis of extremes is shown."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.report import bands, extremes_process, extremes_region
from uq.report.extremes_evidence import Columns, has_bands, parts
from uq.report.figures import BLUE, GREY, Plot, logarithmic
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    if result["method"] == "region":
        return _region_rows(result)
    block = f" in a block of {result['block']:,}" if result.get("block") else ""
    found = []
    if "event" in result:
        found = [row(f"P({result['event']}){block}", result["probability"], result["interval"])]
        if result["probability"] == 0:
            found[0] = found[0]._replace(estimate=f"below {number(result['interval'][1], 3)}")
    elif result.get("level") not in (None, 0, 1):
        worst = f"the {'highest' if result['worse'] == 'higher' else 'lowest'} " if block else ""
        quantity = f"{result['level'] * 100:.14g}% quantile of {worst}{result['output']}{block}"
        found = [open_row(quantity, result["value"], result["interval"])]
    if result["method"] == "max-stable":
        return [*found, *_alone_rows(result), *extremes_process.rows(result)]
    if "dependence" in result:
        return [*found, *_joint_rows(result)]
    end = "∞" if result["worse"] == "higher" else "−∞"
    endpoint = open_row("endpoint", result["endpoint"], result["endpoint_interval"], end)
    place = (
        f"threshold, with {result['excesses']:,} excesses" if "excesses" in result else "location"
    )
    return [
        *found,
        endpoint,
        row("shape (positive is heavy)", result["shape"], result["shape_interval"]),
        Row("scale", number(result["scale"]), ""),
        Row(place, number(result["location"]), ""),
        *([Row("censored values", f"{result['censored']:,}", "")] if "censored" in result else []),
    ]


def open_row(
    quantity: str, value: float | None, interval: Sequence[Any] | None, infinite: str = "none"
) -> Row:
    """A row whose value or ends may be infinite, which JSON holds as null."""
    if interval is None or (value is not None and None not in interval):
        return row(quantity, value, interval)
    low, high = (number(end) if end is not None else None for end in interval)
    if value is None and infinite != "none":  # an end that is missing is where the value is
        low, high = (low or infinite, high or "∞") if infinite == "∞" else (low, high or infinite)
    estimate = infinite if value is None else number(value)
    return Row(quantity, estimate, f"[{low or '−∞'}, {high or '∞'}]")


def _alone_rows(result: Mapping[str, Any]) -> list[Row]:
    alone = result["maximum_alone"]
    quantity = f"the same by {result['margins']}, from {result['output']} alone"
    keys = [key for key in ("probability", "value") if key in alone]
    return [open_row(quantity, alone[key], alone["interval"]) for key in keys]


def _joint_rows(result: Mapping[str, Any]) -> list[Row]:
    dependence = result["dependence"]
    values = ", ".join(f"{key} {value:.3g}" for key, value in dependence["parameters"].items())
    return [
        Row(
            "dependence",
            dependence["model"] + (f" ({values})" if len(values) in range(1, 60) else ""),
            "",
        ),
        Row("χ, χ-bar", f"{dependence['chi']:.2f}, {dependence['chi_bar']:.2f}", ""),
        *(
            row(
                f"shape of {margin['output']} beyond {number(margin['location'])}",
                margin["shape"],
                margin["shape_interval"],
            )
            for margin in result["margins"]
        ),
    ]


def _region_rows(result: Mapping[str, Any]) -> list[Row]:
    region = f"the {result['level'] * 100:.14g}% region of {', '.join(result['outputs'])}"
    found = [open_row(f"remoteness of the edge of {region}", result["value"], result["interval"])]
    if "area" in result:
        found.append(open_row("its area", result["area"], result["area_interval"]))
    for tested in result["points"]:
        point = ", ".join(f"{name} = {number(value)}" for name, value in tested["point"].items())
        side = "inside" if tested["inside"] else "outside"
        found.append(Row(point, side, side if tested["settled"] else "either side"))
    return found


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    if stage.result["method"] == "max-stable":
        return extremes_process.plots(stage, dataset)
    found, banded = extremes_region.plots(stage, dataset), has_bands(stage)
    for name, curves in parts(dataset, "chi"):
        found += [
            Plot(
                f"χ of {name}: above 0 if dependence lasts",
                partial(_chi, curves, "chi", "χ", 0, banded),
            ),
            Plot(
                f"χ-bar of {name}: near 1 if dependence lasts",
                partial(_chi, curves, "chi_bar", "χ-bar", 1, banded),
            ),
        ]
    return found


def _chi(curves: Columns, key: str, name: str, mark: float, banded: bool, axes: "Axes") -> None:
    if banded:
        bands.shade(axes, 1 / curves["tail"], curves[f"{key}_low"], curves[f"{key}_high"])
    axes.plot(1 / curves["tail"], curves[key], color=BLUE, label="estimate")
    axes.axhline(mark, color=GREY, linestyle=":")
    logarithmic(axes, "x")
    floor = min(-0.05, float(np.min(curves[key])) - 0.05)
    axes.set(xlabel="return period of each", ylabel=name, ylim=(floor, 1.05))
    axes.legend()
