"""How the inputs are shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.described import described_axis
from uq.report import curves
from uq.report.figures import BLUE, GREY, RED, Plot, label
from uq.report.numbers import number
from uq.store.curves import stored_curves
from uq.store.datasets import Dataset
from uq.store.runs import Labels
from uq.text import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows = list[list[str]]
_MOST_PLOTS = 12
_MOST_BARS = 8
_MOST_SMOOTH_MODES = 200
_ROUNDING = 1e-9


def table(result: dict[str, Any], labels: Labels) -> Rows:
    """A heading, then one row for each input that is a number or a field."""
    inputs = result["inputs"]
    levels = next(iter(inputs.values()))["quantiles"]
    rows = [["input", "mean", "std", *(f"{float(level) * 100:g}%" for level in levels)]]
    for name, law in inputs.items():
        if law.get("categories"):
            continue
        # A narrow law far from zero needs more digits.
        mean, std = (np.abs(curves.floats(law[key])).max() for key in ("mean", "std"))
        ratio = mean / std if mean > 0 and std > 0 else 1
        digits = int(np.clip(np.log10(ratio) + 3, 4, 12))
        quantiles = (_cell(value, digits) for value in law["quantiles"].values())
        rows.append([name, _cell(law["mean"], digits), _cell(law["std"], 4), *quantiles])
    return _labelled(rows, labels.get("inputs", {}))


def _cell(value: Any, digits: int) -> str:
    """A number, or the range of a field's along its axis."""
    if not isinstance(value, list):
        return number(value, digits)
    if None in value:
        return number(None)
    return " to ".join(dict.fromkeys(number(end, digits) for end in (min(value), max(value))))


def category_table(result: dict[str, Any], labels: Labels) -> Rows:
    rows = [["input", "categories, with their probabilities"]]
    for name, law in result["inputs"].items():
        if shares := law.get("categories"):
            rows.append([name, ", ".join(f"{text}: {number(p, 3)}" for text, p in shares.items())])
    return _labelled(rows, labels.get("inputs", {}))


def tables(result: dict[str, Any], labels: Labels) -> list[Rows]:
    """Those of the numbers and of the categories, unless they are empty."""
    return [rows for rows in (table(result, labels), category_table(result, labels)) if rows[1:]]


def notes(result: dict[str, Any]) -> list[str]:
    """What a row of the table does not say of its input."""
    found = []
    for name, law in result["inputs"].items():
        if "expansion" in law:
            found.append(_field_note(name, law))
        if parents := law.get("given"):
            found.append(
                f"The law of {name} depends on {', '.join(parents)}. Its marginal law is shown."
            )
        if bounds := law.get("between"):
            ranges = (
                f"{key} between {number(a, 8)} and {number(b, 8)}" for key, (a, b) in bounds.items()
            )
            found.append(
                f"{name} has {', '.join(ranges)}. Its row is for the middle of the bounds."
            )
    return found


def _field_note(name: str, law: Mapping[str, Any]) -> str:
    axis, expansion = law["axis"], law["expansion"]
    note = f"{name} is a random field on the {len(axis['values']):,} points of {axis['name']}. "
    note += f"It has {expansion['modes']:,} modes ({expansion['method']}), "
    if (dropped := expansion["dropped_variance"]) > _ROUNDING:
        note += f"which drop a share of at most {number(dropped, 2)} of the variance at a point."
    else:
        note += "and no variance is dropped."
    if (error := expansion["correlation_error"]) > _ROUNDING:
        note += f" Its correlations are within about {number(error, 1)} of those asked for."
    return note


def fixed_tables(parameters: Mapping[str, Any], labels: Labels) -> list[Rows]:
    """The parameters with their values, and the outputs that have a label."""
    values = [["parameter", "value"], *([name, shown(x)] for name, x in parameters.items())]
    found = [_labelled(values, labels.get("parameters", {}))] * bool(parameters)
    return found + glossary(labels, "outputs")


def glossary(labels: Labels, *groups: str) -> list[Rows]:
    """A table of the labels alone, for each of these groups that has any."""
    return [
        _labelled([[group.removesuffix("s")], *([name] for name in labels[group])], labels[group])
        for group in groups
        if group in labels
    ]


def _labelled(rows: Rows, labels: Mapping[str, Mapping[str, str]]) -> Rows:
    """With a column of units and one of descriptions, where any row has one."""
    heading, *body = rows
    own = [labels.get(row[0], {}) for row in body]
    keys = [key for key in ("unit", "description") if any(key in each for each in own)]
    texts = ([each.get(key, "") for key in keys] for each in own)
    return [[*heading, *keys], *(row + more for row, more in zip(body, texts, strict=True))]


def plots(result: dict[str, Any], dataset: Dataset) -> list[Plot]:
    found = []
    for name, *curve in zip(
        dataset["input"], dataset["value"].T, dataset["density"].T, strict=True
    ):
        if shares := result["inputs"].get(name, {}).get("categories"):
            found.append(Plot(f"Categories of {name}", partial(_bars, name, shares), small=True))
        else:
            found.append(Plot(f"Density of {name}", partial(_density, name, *curve), small=True))
    return found[:_MOST_PLOTS] + _field_plots(result, dataset)[:_MOST_PLOTS]


def _field_plots(result: dict[str, Any], dataset: Dataset) -> list[Plot]:
    found = []
    for name, law in result["inputs"].items():
        if "expansion" not in law:
            continue
        axis, draws = described_axis(law["axis"]), stored_curves(dataset)[name]
        if axis.is_line:
            found.append(Plot(f"The field {name}", partial(_process, name, law, axis, draws)))
            continue
        maps = {"One draw": draws[0], "The mean": curves.floats(law["mean"])}
        for what, values in maps.items():
            if what == "One draw" or np.ptp(values) > _ROUNDING * np.abs(values).max():
                draw = partial(curves.mesh_map, axis=axis, values=values, title=label(name))
                found.append(Plot(f"{what} of the field {name}", draw))
    return found


def _process(name: str, law: Mapping[str, Any], axis: Axis, draws: Floats, axes: "Axes") -> None:
    low, high = law["quantiles"]["0.05"], law["quantiles"]["0.95"]
    curves.band(axes, axis, low, high, label="90% of the values at each point")
    # Rough draws on a long axis would hide each other.
    is_rough = law["expansion"]["modes"] > _MOST_SMOOTH_MODES
    curves.lines(axes, axis, draws[:1] if is_rough else draws, label="a draw")
    curves.line(axes, axis, law["mean"], label="mean")
    axes.set_ylabel(label(name))
    axes.margins(y=0.15)
    axes.legend(loc="upper left", ncols=3, borderaxespad=0)


def band_plots(dataset: Dataset) -> list[Plot]:
    band, found = dataset.table("band"), []
    for place in np.unique(band.get("input", ()))[:_MOST_PLOTS]:
        name, own = dataset["input"][int(place)], band["input"] == place
        lines = (band[key][own] for key in ("value", "low", "high"))
        caption = f"The distribution function of {name} lies within this band"
        found.append(Plot(caption, partial(_band, name, *lines)))
    return found


def fit_note(fit: dict[str, Any]) -> str:
    sentences = [f"{fit['size']:,} values from {fit['source']}."]
    if censored := fit.get("censored"):
        sentences.append(f"{censored:,} of the values are censored.")
    if atom := fit.get("atom"):
        value, share = number(atom["value"], 8), number(atom["probability"], 3)
        sentences.append(f"The value {value} has a probability of its own, {share}.")
    if any(found.get("weight") is not None for found in fit["candidates"]):
        sentences.append(
            "The first law is used. The weights are the shares of each in the error of the fit."
        )
    else:
        sentences.append("The first law is used.")
    return " ".join([*sentences, "A p-value of 0.05 or less rejects a law."])


def fit_table(fit: dict[str, Any]) -> Rows:
    has_weights = any(found.get("weight") is not None for found in fit["candidates"])
    rows = [["law", "parameters", "BIC above the best", "p-value", *["weight"] * has_weights]]
    best = fit["candidates"][0]["bic"]
    for found in fit["candidates"]:
        parameters = ", ".join(f"{key} {number(x, 5)}" for key, x in found["parameters"].items())
        behind = "none" if None in (found["bic"], best) else f"{found['bic'] - best:.1f}"
        weight = [number(found.get("weight"), 2)] * has_weights
        rows.append(
            [found["distribution"], parameters, behind, number(found["p_value"], 2), *weight]
        )
    return rows


def copula_note(copula: dict[str, Any]) -> str:
    if (p_value := copula.get("p_value")) is None:
        return ""
    return f"The test of the copula's fit to its data has the p-value {number(p_value, 2)}."


def fit_plots(name: str, fit: dict[str, Any], dataset: Dataset) -> list[Plot]:
    qq = dataset.table("qq")
    own = qq["input"] == list(dataset["input"]).index(name)
    pairs = {
        found["distribution"]: [
            qq[key][own & (qq["candidate"] == rank)] for key in ("expected", "observed")
        ]
        for rank, found in enumerate(fit["candidates"][:3])
    }
    return [
        Plot(f"Q-Q plot of {name}: a law that fits follows the line", partial(_qq, name, pairs))
    ]


def pair_table(copula: dict[str, Any]) -> Rows:
    rows = [["pair", "given", "family", "Kendall's tau"]]
    for pair in copula["pairs"]:
        details = [f"{key} {number(pair[key], 3)}" for key in ("rotation", "dof") if pair.get(key)]
        # Dependence that is not monotone may well have a tau of 0.
        is_dependent = pair["tau"] or details or pair["family"] == "nonparametric"
        family = ", ".join([pair["family"], *details]) if is_dependent else "independent"
        rows.append(
            [", ".join(pair["inputs"]), ", ".join(pair["given"]), family, f"{pair['tau']:.3f}"]
        )
    return rows


def tau_table(copula: dict[str, Any]) -> Rows:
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
    """A nonparametric pair comes first, since its tau may hide its dependence."""
    free = [set(pair["inputs"]) for pair in copula["pairs"] if pair["family"] == "nonparametric"]
    return sorted(copula["kendall"], key=lambda p: (set(p["inputs"]) not in free, -abs(p["tau"])))


def _scatter(a: str, b: str, draws: dict[str, Floats], axes: "Axes") -> None:
    axes.plot(draws[a], draws[b], ".", color=BLUE, alpha=0.5, markersize=3)
    axes.set(xlabel=label(a), ylabel=label(b))


def _qq(name: str, pairs: dict[str, list[Floats]], axes: "Axes") -> None:
    styles = [(BLUE, "o"), (RED, "+"), (GREY, "x")]
    for rank, (law, (expected, observed)) in enumerate(pairs.items()):
        colour, marker = styles[rank]
        axes.plot(
            expected, observed, marker, color=colour, markersize=3, label=law, zorder=5 - rank
        )
    if len(observed):
        axes.plot(observed[[0, -1]], observed[[0, -1]], color=GREY, linewidth=0.8)
    axes.set(xlabel="expected under the law", ylabel=label(f"measured {name}"))
    axes.legend(loc="upper left")


def _density(name: str, values: Floats, density: Floats, axes: "Axes") -> None:
    if np.isnan(density).all():  # a discrete law, as even quantiles
        distinct, counts = np.unique(values, return_counts=True)
        axes.vlines(distinct, 0, counts, colors=BLUE, linewidth=3)
    else:
        axes.fill_between(values, density, facecolor=f"{BLUE}55", edgecolor=BLUE)
    axes.locator_params("x", nbins=3)
    _without_scale(name, axes)


def _bars(name: str, shares: Mapping[str, float], axes: "Axes") -> None:
    """The likeliest categories, in their own order."""
    likeliest = sorted(shares, key=lambda text: -shares[text])[:_MOST_BARS]
    texts = [text for text in shares if text in likeliest]
    axes.bar(range(len(texts)), [shares[text] for text in texts], 0.6, color=BLUE)
    room = 36 // len(texts)
    short = [text if len(text) <= room else f"{text[: room - 1]}…" for text in texts]
    axes.set_xticks(range(len(texts)), map(label, short), size=7)
    _without_scale(name, axes)


def _band(name: str, values: Floats, low: Floats, high: Floats, axes: "Axes") -> None:
    axes.fill_between(values, low, high, facecolor=f"{BLUE}55")
    axes.plot(values, low, values, high, color=BLUE, linewidth=1)
    axes.set(xlabel=label(name), ylabel="probability of a value up to this", ylim=(-0.02, 1.02))


def _without_scale(name: str, axes: "Axes") -> None:
    axes.set(xlabel=label(name), ylim=(0, None))
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
