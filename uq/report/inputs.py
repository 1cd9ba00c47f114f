"""How the inputs are shown."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.report.figures import BLUE, GREY, RED, Plot, label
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


def fit_table(fit: dict[str, Any]) -> list[list[str]]:
    rows = [["law", "parameters", "BIC above the best", "p-value"]]
    for found in fit["candidates"]:
        parameters = ", ".join(f"{key} {number(x, 5)}" for key, x in found["parameters"].items())
        behind = (
            "none" if found["bic"] is None else f"{found['bic'] - fit['candidates'][0]['bic']:.1f}"
        )
        rows.append([found["distribution"], parameters, behind, number(found["p_value"], 2)])
    return rows


def fit_plots(name: str, fit: dict[str, Any], dataset: Dataset) -> list[Plot]:
    qq = dataset.table("qq")
    own = qq["input"] == list(dataset["input"]).index(name)
    curves = {
        found["distribution"]: [
            qq[key][own & (qq["candidate"] == rank)] for key in ("expected", "observed")
        ]
        for rank, found in enumerate(fit["candidates"][:3])
    }
    return [
        Plot(f"Q-Q plot of {name}: a law that fits follows the line", partial(_qq, name, curves))
    ]


def pair_table(copula: dict[str, Any]) -> list[list[str]]:
    rows = [["pair", "given", "family", "Kendall's tau"]]
    for pair in copula["pairs"]:
        details = [f"{key} {number(pair[key], 3)}" for key in ("rotation", "dof") if pair.get(key)]
        family = ", ".join([pair["family"], *details]) if pair["tau"] or details else "independent"
        rows.append(
            [", ".join(pair["inputs"]), ", ".join(pair["given"]), family, f"{pair['tau']:.3f}"]
        )
    return rows


def tau_table(copula: dict[str, Any]) -> list[list[str]]:
    rows = [[", ".join(pair["inputs"]), f"{pair['tau']:.2f}"] for pair in _strongest(copula)]
    return [["strongest dependences", "resulting Kendall's tau"], *rows[:_MOST_PLOTS]]


def pair_plots(copula: dict[str, Any], dataset: Dataset) -> list[Plot]:
    if "draws" not in dataset.variables:
        return []
    draws = dict(zip(dataset["input"], dataset["draws"].T, strict=True))
    return [
        Plot(f"Draws of {a} and {b}", partial(_scatter, a, b, draws))
        for a, b in (pair["inputs"] for pair in _strongest(copula)[:4])
    ]


def _strongest(copula: dict[str, Any]) -> list[dict[str, Any]]:
    return sorted(copula["kendall"], key=lambda pair: -abs(pair["tau"]))


def _scatter(a: str, b: str, draws: dict[str, Floats], axes: "Axes") -> None:
    axes.plot(draws[a], draws[b], ".", color=BLUE, alpha=0.5, markersize=3)
    axes.set(xlabel=label(a), ylabel=label(b))


def _qq(name: str, curves: dict[str, list[Floats]], axes: "Axes") -> None:
    styles = [(BLUE, "o"), (RED, "+"), (GREY, "x")]
    for rank, (law, (expected, observed)) in enumerate(curves.items()):
        colour, marker = styles[rank]
        axes.plot(
            expected, observed, marker, color=colour, markersize=3, label=law, zorder=5 - rank
        )
    axes.plot(observed[[0, -1]], observed[[0, -1]], color=GREY, linewidth=0.8)
    axes.set(xlabel="expected under the law", ylabel=label(f"measured {name}"))
    axes.legend(loc="upper left")


def _density(name: str, values: Floats, density: Floats, axes: "Axes") -> None:
    if np.isnan(density).all():  # a discrete law, as even quantiles
        distinct, counts = np.unique(values, return_counts=True)
        axes.vlines(distinct, 0, counts, colors=BLUE, linewidth=3)
    else:
        axes.fill_between(values, density, facecolor=f"{BLUE}55", edgecolor=BLUE)
    axes.set(xlabel=label(name), ylim=(0, None))
    axes.locator_params("x", nbins=3)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
