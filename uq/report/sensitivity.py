"""How sensitivity indices are shown."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.described import described_axis
from uq.report import curves, reliability
from uq.report.figures import BLUE, GREY, RED, Plot, label
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Indices = Mapping[str, Mapping[str, Any]]

_MOST_BARS = 20
_MOST_SCATTERS = 4
_MOST_MAPS = 4
_COLORS = (BLUE, RED, "#2a8c55", "#d98a00", "#7b4fa3", "#1a9bab")  # One line is drawn in each.
_UNSURE_BARS = " (not converged, so the bars may miss the truth)"
_AGGREGATED = "aggregated "
_OF_SETS = ("group_delta", "group_first", "group_total", "second")
_TITLES = {
    "first": "first-order index",
    "total": "total index",
    "second": "second-order index",
    "group_first": "first-order group index",
    "group_total": "total group index",
    "shapley": "Shapley effect",
    "group_delta": "group delta",
    "delta_shapley": "delta-Shapley value",
    "target": "target index",
    "conditional": "conditional index",
    "mu_star": "mean absolute effect",
    "sigma": "spread of the effects",
    "dgsm": "derivative-based measure",
    "hsic": "HSIC",
    "cramer_von_mises": "Cramér–von Mises index",
    "quantile_contrast": "quantile contrast",
}


def _ranking(indices: Indices) -> tuple[list[str], list[str]]:
    """The names above their noise floors, largest first, and the others in the study's order."""
    above = [
        name
        for name, index in indices.items()
        if index["noise_floor"] is not None and index["value"] > index["noise_floor"]
    ]
    above.sort(key=lambda name: -indices[name]["value"])
    return above, [name for name in indices if name not in above]


def _titled(result: Mapping[str, Any]) -> Iterator[tuple[str, str, Indices, Mapping[str, Any]]]:
    """Each kind of index, with its title and its output's fields. A curve gives aggregated ones.

    Where there are several outputs, the title names one.
    """
    for output, fields in result.get("outputs", {"": result}).items():
        for kind, indices in fields.get("aggregated", fields["indices"]).items():
            title = _AGGREGATED * ("aggregated" in fields) + _TITLES.get(kind, kind)
            yield kind, title + f" for {output}" * bool(output), indices, fields


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    found = reliability.rows(stage) if "probability" in result else []
    for _, title, indices, _ in _titled(result):
        ranked, others = _ranking(indices)
        for rank, name in enumerate(ranked + others, 1):
            index = indices[name]
            remark = f" (rank {rank})" if name in ranked else " (within noise)"
            quantity = f"{title} of {name}{remark if index['interval'] else ''}"
            found.append(_index_row(quantity, index["value"], index["interval"]))
    if result.get("noise_share") is not None:
        noise = result["noise_share"], result["noise_share_interval"]
        found.append(_index_row("share of the model's own noise", *noise))
    if "surrogate_error" in result:
        error = number(result["surrogate_error"], 2)
        found.append(Row("variance that the surrogate leaves unexplained", error, "none"))
    return found


def _index_row(quantity: str, value: float | None, interval: list[float] | None) -> Row:
    if value is not None and interval and interval[1] > interval[0]:
        # Digits far below the interval's width are rounding noise.
        places = 2 - int(np.floor(np.log10(interval[1] - interval[0])))
        value, interval = round(value, places), [round(end, places) for end in interval]
    return row(quantity, value, interval)


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result, found = stage.result, []
    leading: dict[str, int] = {}
    for kind, title, every, fields in _titled(result):
        if indices := {name: each for name, each in every.items() if each["value"] is not None}:
            caption = f"{title[0].upper()}{title[1:]}"
            if all(index["interval"] for index in indices.values()):
                caption += ", with 95% intervals" if result["converged"] else _UNSURE_BARS
            if len(indices) > _MOST_BARS:
                caption += f": {_MOST_BARS} of {len(indices)}"
            found.append(Plot(caption, partial(_bars, title, indices)))
            if "aggregated" in fields:
                along = {name: fields["indices"][kind][name] for name in _by_size(indices)}
                axis = described_axis(fields["axis"])
                found += _along_axis(title.removeprefix(_AGGREGATED), axis, along)
                continue
        for rank, name in enumerate(_ranking(indices)[0] if kind not in _OF_SETS else ()):
            leading[name] = min(rank, leading.get(name, rank))
    if scatter := dataset.table("scatter"):
        columns = dict(zip(dataset["input"], scatter["inputs"].T, strict=True))
        # A field is no single column, so nothing can be plotted against it.
        shown = [name for name in sorted(leading, key=leading.__getitem__) if name in columns]
        where = ", within the event" if "probability" in result else ""
        found += [
            Plot(
                f"{result['output']} against {name}{where}",
                partial(_scatter, name, columns[name], result["output"], scatter["output"]),
            )
            for name in shown[:_MOST_SCATTERS]
        ]
    return found


def _by_size(indices: Indices) -> list[str]:
    return sorted(indices, key=lambda name: -indices[name]["value"])


def _along_axis(title: str, axis: Axis, indices: Indices) -> list[Plot]:
    """One plot of lines, or a map for each input. The leading ones come first in `indices`."""
    caption = f"{title[0].upper()}{title[1:]}"
    if not axis.is_line:
        return [
            Plot(f"{caption} of {name}, over {axis.name}", partial(_map, title, axis, index))
            for name, index in [*indices.items()][:_MOST_MAPS]
        ]
    caption += f" along {axis.name}, with a 95% interval at each point"
    if len(indices) > len(_COLORS):
        caption += f": {len(_COLORS)} of {len(indices)}"
    # In the order of their names, inputs keep their colours from one plot to the next.
    shown = {name: indices[name] for name in sorted([*indices][: len(_COLORS)])}
    return [Plot(caption, partial(_lines, title, axis, shown))]


def _lines(title: str, axis: Axis, indices: Indices, axes: "Axes") -> None:
    drawn = []
    for index, color in zip(indices.values(), _COLORS, strict=False):
        curves.band(axes, axis, *index["interval"], color=color, alpha=0.15)
        curves.line(axes, axis, index["value"], color=color)
        drawn.append(axes.lines[-1])
    axes.set(ylabel=title, ylim=(-0.02, 1.02))
    axes.set_position((0.14, 0.15, 0.83, 0.77 if len(drawn) <= 3 else 0.71))
    names = [_short(name) for name in indices]
    axes.legend(drawn, names, loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3)


def _map(title: str, axis: Axis, index: Mapping[str, Any], axes: "Axes") -> None:
    curves.mesh_map(axes, axis, index["value"], title, vmin=0, vmax=1)


def _short(name: str) -> str:
    return label(name if len(name) <= 22 else f"{name[:21]}…")


def _bars(title: str, indices: Indices, axes: "Axes") -> None:
    ranked, others = _ranking(indices)
    names = (ranked + others)[:_MOST_BARS]
    shown, places = [indices[name] for name in names], np.arange(len(names))
    colors = [BLUE if name in ranked else GREY for name in names]
    axes.barh(places, [index["value"] for index in shown], 0.65, color=colors, alpha=0.6)
    if all(index["interval"] for index in shown):
        low, high = np.transpose([index["interval"] for index in shown])
        axes.errorbar(
            (low + high) / 2,
            places,
            xerr=(high - low) / 2,
            fmt="none",
            color="k",
            capsize=2,
            linewidth=1,
        )
        floors = [index["noise_floor"] for index in shown]
        axes.vlines(floors, places - 0.45, places + 0.45, RED, linewidth=1, label="noise floor")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97))
    texts = [_short(name) for name in names]
    axes.set_yticks(places, texts)
    axes.set(xlabel=title, xlim=(0, None), ylim=(len(names) - 0.4, -0.6))
    left = max(0.14, 0.04 + 0.016 * max(map(len, texts)))
    axes.set_position((left, 0.15, 0.97 - left, 0.77))


def _scatter(name: str, x: Floats, output: str, y: Floats, axes: "Axes") -> None:
    axes.plot(x, y, ".", color=BLUE, alpha=0.35, markersize=3)
    if len(x) >= 100:
        classes = np.array_split(np.argsort(x), min(20, len(x) // 25))
        medians = np.array([(np.median(x[part]), np.median(y[part])) for part in classes])
        axes.plot(*medians.T, "o", color=RED, markersize=3, label="median of a class")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97))
    axes.set(xlabel=label(name), ylabel=label(output))
