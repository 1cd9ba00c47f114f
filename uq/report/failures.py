"""Where in input space the failed calls lie, and why they failed."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uq.arrays import Floats
from uq.execution.input_types import stored_categories
from uq.report.figures import GREY, RED, Plot, label
from uq.report.numbers import number
from uq.store.datasets import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 600
_MOST_ROWS = 8


def causes(dataset: Dataset) -> list[list[str]]:
    """A heading, then one row per cause of failure."""
    failures = dataset.table("failure")
    folders = dict(zip(failures["reason"][::-1], failures["folder"][::-1], strict=True))
    counts = Counter(failures["reason"]).most_common(_MOST_ROWS)
    rows = [[reason, f"{count:,}", folders[reason]] for reason, count in counts]
    width = 3 if any(folders.values()) else 2
    return [cells[:width] for cells in [["cause", "calls", "a kept folder"], *rows]]


def ranges(dataset: Dataset) -> list[list[str]]:
    """A heading, then the inputs that best tell failed calls from the others."""
    failed, succeeded = _sides(dataset)
    names, categories = dataset["input"], stored_categories(dataset)
    rows = [
        [names[i], *(_span(x[:, i], categories.get(names[i])) for x in (failed, succeeded))]
        for i in _most_telling(dataset)[:_MOST_ROWS]
    ]
    return [["input", "in failed calls", "in the others"], *rows]


def plots(dataset: Dataset) -> list[Plot]:
    if "failure_inputs" not in dataset.variables:
        return []
    return [Plot("Failed calls, on the inputs that best set them apart", partial(_map, dataset))]


def _sides(dataset: Dataset) -> tuple[Floats, Floats]:
    succeeded = ~np.isin(dataset["call"], dataset["failure_call"])
    succeeded &= np.isfinite(dataset["outputs"]).any(axis=1)
    return dataset["failure_inputs"], dataset["inputs"][succeeded]


def _span(values: Floats, texts: Sequence[str] | None) -> str:
    if not len(values):
        return "none"
    if texts:
        return ", ".join(texts[int(code)] for code in np.unique(values))
    return f"{number(values.min())} to {number(values.max())}"


def _most_telling(dataset: Dataset) -> list[int]:
    """The inputs, by the distance between the two groups of calls.

    It is Kolmogorov's, or for categories, which have no order, that in total variation.
    """
    (failed, succeeded), categories = _sides(dataset), stored_categories(dataset)
    distances = []
    for name, bad, good in zip(
        dataset["input"], np.sort(failed.T), np.sort(succeeded.T), strict=True
    ):
        if texts := categories.get(name):
            distances.append(np.abs(_shares(bad, len(texts)) - _shares(good, len(texts))).sum() / 2)
        else:
            shares = np.searchsorted(good, bad) / max(len(good), 1)
            distances.append(np.abs(shares - (np.arange(len(bad)) + 0.5) / len(bad)).max())
    return [int(index) for index in np.argsort(distances)[::-1]]


def _shares(codes: Floats, count: int) -> Floats:
    return np.bincount(codes.astype(int), minlength=count) / max(len(codes), 1)


def _map(dataset: Dataset, axes: "Axes") -> None:
    failed, succeeded = _sides(dataset)
    first, *others = _most_telling(dataset)
    for points, name, color, marker in (
        (succeeded, "ran", GREY, "."),
        (failed, "failed", RED, "x"),
    ):
        points = points[:: len(points) // _MOST_POINTS + 1]
        heights = points[:, others[0]] if others else np.linspace(0, 1, len(points))
        axes.plot(points[:, first], heights, marker, color=color, markersize=4, label=name)
    names = dataset["input"]
    axes.set(xlabel=label(names[first]), ylabel=label(names[others[0]]) if others else "call order")
    categories = stored_categories(dataset)
    for axis, index in zip((axes.xaxis, axes.yaxis), (first, *others), strict=False):
        if texts := categories.get(names[index]):
            axis.set_ticks(range(len(texts)), map(label, texts))
    if others and names[others[0]] in categories:  # The margin has room only for numbers.
        axes.tick_params("y", labelrotation=90)
    axes.legend(loc="upper left", frameon=True)
