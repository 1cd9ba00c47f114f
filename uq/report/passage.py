"""How a first passage is shown: its probability by time, and where it happens."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.axes.described import described_axis
from uq.report import curves
from uq.report.figures import Plot
from uq.report.numbers import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rows(result: Mapping[str, Any]) -> list[Row]:
    if not (passage := result.get("passage")):
        return []
    axis, where = described_axis(passage["axis"]), passage["where"]
    name = f"share of the event at its likeliest place, {curves.place(axis, curves.peak(where))}"
    if "probability" not in passage:
        return [Row(name, f"{100 * max(where):.1f}%", "none")]
    half = int(np.argmax(curves.floats(passage["probability"]) >= result["probability"] / 2))
    return [Row("half of that probability is reached at", curves.place(axis, half), "none")]


def plots(result: Mapping[str, Any]) -> list[Plot]:
    if not (passage := result.get("passage")):
        return []
    caption = "Where it happens: the share of the event's cases that are past the limit there"
    where = Plot(caption, partial(_where, passage))
    if "probability" not in passage:
        return [where]
    caption = "First passage: the probability that the event has happened by each point"
    return [Plot(caption, partial(_by_time, passage)), where]


def _by_time(passage: Mapping[str, Any], axes: "Axes") -> None:
    axis = described_axis(passage["axis"])
    curves.band(axes, axis, *passage["interval"], label="95% interval at each point")
    curves.line(axes, axis, passage["probability"], label="estimate")
    axes.set(ylabel="probability", ylim=(0, None))
    axes.legend(loc="best")


def _where(passage: Mapping[str, Any], axes: "Axes") -> None:
    axis = described_axis(passage["axis"])
    curves.curve(axes, axis, passage["where"], "share of the event", vmin=0)
    if axis.is_line:
        axes.set_ylim(bottom=0)
