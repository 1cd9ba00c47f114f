"""Where in input space the failed calls lie, and why they failed."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uq.arrays import Floats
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

    def span(values: Floats) -> str:
        return f"{number(values.min())} to {number(values.max())}" if len(values) else "none"

    rows = [
        [dataset["input"][index], span(failed[:, index]), span(succeeded[:, index])]
        for index in _most_telling(failed, succeeded)[:_MOST_ROWS]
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


def _most_telling(failed: Floats, succeeded: Floats) -> list[int]:
    """The inputs, by the Kolmogorov distance between the two groups of calls."""
    distances = []
    for bad, good in zip(np.sort(failed.T), np.sort(succeeded.T), strict=True):
        shares = np.searchsorted(good, bad) / max(len(good), 1)
        distances.append(np.abs(shares - (np.arange(len(bad)) + 0.5) / len(bad)).max())
    return [int(index) for index in np.argsort(distances)[::-1]]


def _map(dataset: Dataset, axes: "Axes") -> None:
    failed, succeeded = _sides(dataset)
    first, *others = _most_telling(failed, succeeded)
    for points, name, color, marker in (
        (succeeded, "ran", GREY, "."),
        (failed, "failed", RED, "x"),
    ):
        points = points[:: len(points) // _MOST_POINTS + 1]
        heights = points[:, others[0]] if others else np.linspace(0, 1, len(points))
        axes.plot(points[:, first], heights, marker, color=color, markersize=4, label=name)
    names = dataset["input"]
    axes.set(xlabel=label(names[first]), ylabel=label(names[others[0]]) if others else "call order")
    axes.legend(loc="upper left", frameon=True)
