"""How the inputs are shown."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.report.figures import BLUE, Plot, label
from uq.report.numbers import number
from uq.store.datasets import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTS = 12


def table(result: dict[str, Any]) -> list[list[str]]:
    """A heading, then one row per input."""
    inputs = result["inputs"]
    levels = next(iter(inputs.values()))["quantiles"]
    rows = [["input", "mean", "std", *(f"{float(level) * 100:g}%" for level in levels)]]
    for name, law in inputs.items():
        # A narrow law far from zero needs more digits.
        ratio = abs(law["mean"]) / law["std"] if law["mean"] and law["std"] else 1
        digits = int(np.clip(np.log10(ratio) + 3, 4, 12))
        quantiles = (number(value, digits) for value in law["quantiles"].values())
        rows.append([name, number(law["mean"], digits), number(law["std"]), *quantiles])
    return rows


def plots(dataset: Dataset) -> list[Plot]:
    curves = zip(dataset["input"], dataset["value"].T, dataset["density"].T, strict=True)
    return [
        Plot(f"Density of {name}", partial(_density, name, values, density), small=True)
        for name, values, density in list(curves)[:_MOST_PLOTS]
    ]


def _density(name: str, values: Floats, density: Floats, axes: "Axes") -> None:
    axes.fill_between(values, density, facecolor=f"{BLUE}55", edgecolor=BLUE)
    axes.set(xlabel=label(name), ylim=(0, None))
    axes.locator_params("x", nbins=3)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
