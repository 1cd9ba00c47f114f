"""How the worst case over copulas is shown."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.numbers import Row, number, row
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = (RED, BLUE, "#d68910", GREY)
_MAPPED_INPUTS = 12
_FEWEST_POINTS = 5  # A value with fewer effective points is not drawn.

Profiles = dict[tuple[str, str], dict[float, float]]
"""For each pair, the worst value at each of its taus."""


def _quantity(result: Mapping[str, Any]) -> str:
    if "event" in result:
        return f"P({result['event']})"
    return f"{result['level'] * 100:.14g}% quantile of {result['output']}"


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    found = [
        row(f"{_quantity(result)}, {name}", result[key]["value"], result[key]["interval"])
        for key, name in (("worst", "at worst"), ("baseline", "baseline"))
    ]
    for pair in result["worst"]["pairs"]:
        given = f" given {', '.join(pair['given'])}" if "given" in pair else ""
        turn = f", rotated by {pair['rotation']}" if pair.get("rotation") else ""
        name = f"tau of {' and '.join(pair['inputs'])}{given} ({pair['family']}{turn})"
        found.append(Row(name, number(pair["tau"]), "none"))
    return found


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    result = stage.result
    profiles = _profiles(result, dataset.table("search"), dataset.table("member"))
    is_greedy, found = result["method"] == "greedy", []
    if profiles:
        others = "each pair alone" if is_greedy else "the other pairs at their worst"
        found += [
            Plot(f"Against Kendall's tau, with {others}", partial(_curves, stage, profiles)),
            Plot(
                "The worst value of each pair alone, and its tau"
                if is_greedy
                else "How much each pair's tau moves the value, and its worst tau",
                partial(_heat_map, result, profiles),
            ),
        ]
    if is_greedy and None not in (result["baseline"]["value"], *result["steps"]):
        found.append(Plot("The worst value as pairs are added", partial(_steps, stage)))
    return found


def _worst(result: Mapping[str, Any]) -> Any:
    return max if result["worse"] == "higher" else min


def _profiles(
    result: Mapping[str, Any], search: dict[str, Any], member: dict[str, Any]
) -> Profiles:
    """The pairs that matter most come first."""
    worst, found = _worst(result), Profiles()
    usable = (search["step"] == 1) & (search["effective_size"] >= _FEWEST_POINTS)
    usable &= np.isfinite(search["value"])
    for index in np.flatnonzero(usable[member["row"]]):
        profile = found.setdefault((member["first"][index], member["second"][index]), {})
        tau, value = float(member["tau"][index]), float(search["value"][member["row"][index]])
        profile[tau] = worst(profile.get(tau, value), value)
    sign = 1 if result["worse"] == "higher" else -1
    order = sorted(
        found,
        key=lambda two: (
            -_effect(result, found[two]) * (sign if result["method"] == "greedy" else 1)
        ),
    )
    return {two: found[two] for two in order}


def _effect(result: Mapping[str, Any], profile: Mapping[float, float]) -> float:
    values = list(profile.values())
    return float(_worst(result)(values) if result["method"] == "greedy" else np.ptp(values))


def _finish(stage: StageRecord, axes: "Axes") -> None:
    for limit in (stage.require or {}).values():
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")
    axes.set(ylabel=label(_quantity(stage.result)))
    if "event" in stage.result and stage.result["worst"]["value"]:
        logarithmic(axes, "y")
    axes.legend()


def _curves(stage: StageRecord, profiles: Profiles, axes: "Axes") -> None:
    for (two, profile), colour in zip(profiles.items(), _CURVES, strict=False):
        name = label(f"{two[0]} and {two[1]}").lstrip("_")
        axes.plot(*np.transpose(sorted(profile.items())), ".-", color=colour, label=name)
    if baseline := stage.result["baseline"]["value"]:
        axes.axhline(baseline, color=GREY, linestyle=":", label="baseline")
    axes.set(xlabel="Kendall's tau")
    _finish(stage, axes)


def _heat_map(result: Mapping[str, Any], profiles: Profiles, axes: "Axes") -> None:
    names = list(dict.fromkeys(name for two in profiles for name in two))[:_MAPPED_INPUTS]
    cells = np.full((len(names), len(names)), np.nan)
    for two, profile in profiles.items():
        if set(two) <= set(names):
            column, line = sorted(map(names.index, two))
            cells[line, column] = _effect(result, profile)
            tau = _worst(result)(profile, key=profile.get)
            axes.text(column, line - 1, f"{tau:.2g}", ha="center", va="center", size=6.5)
    flipped = result["method"] == "greedy" and result["worse"] == "lower"
    style = {"cmap": "OrRd_r" if flipped else "OrRd", "alpha": 0.75, "aspect": "auto"}
    image = axes.imshow(cells[1:, :-1], **style)  # type: ignore[arg-type]
    ticks = [label(name)[:9] for name in names]
    axes.set_xticks(range(len(names) - 1), ticks[:-1], rotation=30 * (len(names) > 6))
    axes.set_yticks(range(len(names) - 1), ticks[1:])
    axes.figure.colorbar(image, ax=axes, format=lambda value, _: number(value, 3))


def _steps(stage: StageRecord, axes: "Axes") -> None:
    result = stage.result
    values, worst = [result["baseline"]["value"], *result["steps"]], result["worst"]
    axes.plot(values, ".-", color=BLUE, label="in the search")
    if None not in worst["interval"]:
        style: Any = {"lw": 4, "solid_capstyle": "butt", "label": "confirmed, 95% interval"}
        axes.plot([len(values) - 1] * 2, worst["interval"], color=RED, **style)
    added = [f"+ {a[:7]}, {b[:7]}" for a, b in (pair["inputs"] for pair in worst["pairs"])]
    axes.set_xticks(range(len(values)), ["baseline", *added], rotation=15 * (len(values) > 4))
    _finish(stage, axes)
