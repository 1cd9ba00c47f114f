"""How the variants of a sweep are compared. It needs only the result of the sweep's stage."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uq.report import curves
from uq.report.figures import BLUE, GREY, RED, Plot, label, logarithmic
from uq.report.headlines import CurveHeadline, Headline, curve_headlines, headlines
from uq.report.numbers import number, row
from uq.text import shown, variant_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Json = Mapping[str, Any]
_MOST_QUANTITIES, _MOST_CURVES = 4, 2
_COLOURS = (BLUE, "#d68910", "#1e8449", "#7d3c98", "#17a2b8", GREY)
_MOST_TICKS, _MOST_WRITTEN_CELLS = 15, 80


class Quantity(NamedTuple):
    analysis: str
    field: str
    limits: Sequence[float]

    def of(self, variant: Json) -> Headline:
        found = (
            headlines(variant["analyses"][self.analysis])
            if self.analysis in variant["analyses"]
            else []
        )
        return next(
            (h for h in found if h.field == self.field), Headline(self.field, None, None, None)
        )


def name_of(variant: Json) -> str:
    return variant_label(variant["name"], variant["values"])


def analyses(sweep: Json) -> list[str]:
    return list(dict.fromkeys(name for each in sweep["variants"] for name in each["analyses"]))


def quantities(sweep: Json, analysis: str) -> list[Quantity]:
    """The first few quantities, starting with the one that the requirement is on."""
    results = [
        each["analyses"][analysis] for each in sweep["variants"] if analysis in each["analyses"]
    ]
    fields = list(dict.fromkeys(found.field for result in results for found in headlines(result)))
    required = sweep["requirements"].get(analysis, [])
    if required and (statistic := required[0].get("statistic")):
        fields.sort(key=lambda field: not field.endswith(f".{statistic}"))
    limits = [each[side] for each in required for side in ("below", "above") if side in each]
    return [
        Quantity(analysis, field, limits * (k == 0))
        for k, field in enumerate(fields[:_MOST_QUANTITIES])
    ]


def table(sweep: Json, analysis: str, most: int = _MOST_QUANTITIES) -> list[list[str]]:
    """The first row is the heading."""
    chosen = quantities(sweep, analysis)[:most]
    lines = [["variant", *(f"{each.field} [95% interval]" for each in chosen), "calls", "outcome"]]
    for variant in sweep["variants"]:
        if not (result := variant["analyses"].get(analysis)):
            lines.append([name_of(variant), *[""] * len(chosen), "", variant["status"]])
            continue
        found = [row("", each.estimate, each.interval) for each in (q.of(variant) for q in chosen)]
        cells = [f"{each.estimate} {each.interval}".removesuffix(" none") for each in found]
        notes = [result.get("verdict"), "" if result["converged"] else "not converged"]
        notes += [f"constraint {each['verdict']}" for each in result.get("constraints", ())]
        calls = f"{result['calls']:,} ({result['new_calls']:,} new)"
        lines.append(
            [name_of(variant), *cells, calls, ", ".join(filter(None, dict.fromkeys(notes)))]
        )
    return lines


def verdicts(sweep: Json, analysis: str) -> str | None:
    """Which variants meet the requirement."""
    if not (required := sweep["requirements"].get(analysis)):
        return None
    variants = sweep["variants"]
    met = [name_of(v) for v in variants if v["analyses"].get(analysis, {}).get("verdict") == "met"]
    sides = [f"{side} {shown(limit)}" for side, limit in required[0].items()] * (len(required) == 1)
    names = "; ".join(met[:12]) + ("; ..." if len(met) > 12 else "")
    text = (
        f"{' '.join(['The requirement', *sides])} is met by {len(met)} of {len(variants)} variants"
    )
    return f"{text}: {names}" if met else text


def warnings(sweep: Json, analysis: str) -> list[str]:
    """Each warning once, with the variants that have it."""
    found: dict[str, list[str]] = {}
    for variant in sweep["variants"]:
        for warning in variant["analyses"].get(analysis, {}).get("warnings", ()):
            found.setdefault(warning, []).append(name_of(variant))
    everywhere = len(sweep["variants"])
    return [
        warning if len(names) == everywhere else f"{'; '.join(names)}: {warning}"
        for warning, names in found.items()
    ]


def failures(sweep: Json) -> list[str]:
    return [f"{name_of(each)}: {each['error']}" for each in sweep["variants"] if each["error"]]


def plots(sweep: Json, analysis: str) -> list[Plot]:
    found = []
    for index, quantity in enumerate(quantities(sweep, analysis)):
        if all(quantity.of(variant).estimate is None for variant in sweep["variants"]):
            continue
        caption = f"{quantity.field} of each variant, with its 95% interval"
        found.append(Plot(caption, partial(_estimates, sweep, quantity)))
        if len(sweep["grid"] or ()) == 2 and index == 0:
            caption = f"{quantity.field} over both keys"
            caption += ". A frame marks those that meet the requirement" * bool(quantity.limits)
            found.append(Plot(caption, partial(_heat_map, sweep, quantity)))
    return found + _curve_plots(sweep, analysis)


def _curve_plots(sweep: Json, analysis: str) -> list[Plot]:
    """Maps cannot be laid over each other, and are left to the variants' own reports."""
    by_field: dict[str, dict[str, CurveHeadline]] = {}
    for variant in (each for each in sweep["variants"] if analysis in each["analyses"]):
        for found in curve_headlines(variant["analyses"][analysis]):
            if found.axis.is_line:
                by_field.setdefault(found.field, {})[name_of(variant)] = found
    return [
        Plot(f"{field} of each variant, along its axis", partial(_curves, by_variant))
        for field, by_variant in list(by_field.items())[:_MOST_CURVES]
    ]


def _curves(by_variant: Mapping[str, CurveHeadline], axes: "Axes") -> None:
    is_few = len(by_variant) <= len(_COLOURS)
    for (name, each), colour in zip(by_variant.items(), cycle(_COLOURS), strict=False):
        curves.line(axes, each.axis, each.values, color=colour, label=label(name).lstrip("_"))
        if is_few:
            curves.band(axes, each.axis, each.low, each.high, color=colour)
        axes.set_ylabel(label(each.field))
    axes.autoscale(axis="x", tight=True)  # The axis itself may be swept.
    if is_few:
        axes.legend()


def _values(sweep: Json, quantity: Quantity) -> Any:
    """Rows of estimates, low ends and high ends, with NaN where there is none."""
    return np.array([quantity.of(each)[1:] for each in sweep["variants"]], dtype=float).T


def _is_logarithmic(quantity: Quantity, values: Any) -> bool:
    positive = values[values > 0]
    could_be = quantity.field in ("probability", "worst", "baseline") and not (values < 0).any()
    return bool(could_be and len(positive) and positive.max() > 10 * positive.min())


def _estimates(sweep: Json, quantity: Quantity, axes: "Axes") -> None:
    variants, grid = sweep["variants"], sweep["grid"] or {}
    key, *others = grid if 0 < len(grid) <= 2 else ["variant"]
    along = grid.get(key) or [name_of(each) for each in variants]
    is_numeric = all(type(value) in (int, float) for value in along)
    x = np.array(along if is_numeric else range(len(along)), dtype=float)
    order, values = np.argsort(x, kind="stable"), _values(sweep, quantity)
    in_logs = _is_logarithmic(quantity, values[0])
    lines = np.moveaxis(values.reshape(3, len(x), -1)[:, order], 2, 0)
    names = [variant_label(None, {others[0]: v}) for v in grid[others[0]]] if others else [""]
    for (estimate, *_), name, colour in zip(lines, names, cycle(_COLOURS), strict=False):
        drawn = np.where(estimate > 0, estimate, np.nan) if in_logs else estimate
        legend = label(name).lstrip("_") if len(names) <= len(_COLOURS) else ""
        axes.plot(x[order], drawn, ".-" if is_numeric else ".", color=colour, label=legend)
    for index, limit in enumerate(quantity.limits):
        axes.axhline(limit, color=RED, ls="--", lw=1, label="requirement" * (index == 0))
    if not is_numeric:
        _ticks(axes.xaxis, along)
    axes.set(xlabel=label(key), ylabel=label(quantity.field))
    ends = values[1:][np.isfinite(values[1:])]
    if in_logs:
        ends = np.maximum(ends, values[0][values[0] > 0].min() / 10)
    axes.update_datalim(np.column_stack([np.full(len(ends), x[0]), ends]))
    axes.autoscale_view()
    if in_logs:
        logarithmic(axes, "y")
    for (_, low, high), colour in zip(lines, cycle(_COLOURS), strict=False):
        _bars(axes, x[order], low, high, colour)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _bars(axes: "Axes", x: Any, low: Any, high: Any, colour: str) -> None:
    """An end that is open, or is 0 on a logarithmic axis, runs off the plot."""
    bottom, top = axes.set_ylim(axes.get_ylim())
    has_interval = ~(np.isnan(low) & np.isnan(high))
    ends = np.fmax(low, bottom)[has_interval], np.fmin(high, top)[has_interval]
    axes.vlines(x[has_interval], *ends, colors=colour, lw=2.5, alpha=0.6)


def _ticks(axis: Any, values: Sequence[Any]) -> None:
    places = range(0, len(values), len(values) // _MOST_TICKS + 1)
    texts = [label(shown(values[place])) for place in places]
    room = max(60 // len(texts), 5)
    axis.set_ticks(
        places, [text if len(text) <= room else f"…{text[1 - room :]}" for text in texts]
    )


def _heat_map(sweep: Json, quantity: Quantity, axes: "Axes") -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    (first, xs), (second, ys) = sweep["grid"].items()
    values = _values(sweep, quantity)[0].reshape(len(xs), len(ys))
    norm = LogNorm() if _is_logarithmic(quantity, values) else None
    image = axes.imshow(values.T, "OrRd", norm, aspect="auto", alpha=0.7, origin="lower")
    for variant, (x, y) in zip(sweep["variants"], np.ndindex(values.shape), strict=True):
        if variant["analyses"].get(quantity.analysis, {}).get("verdict") == "met":
            axes.add_patch(Rectangle((x - 0.46, y - 0.46), 0.92, 0.92, fill=False, ec="#14602c"))
        if values.size <= _MOST_WRITTEN_CELLS:
            text = "failed" if np.isnan(values[x, y]) else number(float(values[x, y]), 2)
            axes.text(x, y, text, ha="center", va="center", size=7)
    _ticks(axes.xaxis, xs)
    _ticks(axes.yaxis, ys)
    axes.set(xlabel=label(first), ylabel=label(second))
    bar = axes.figure.colorbar(image, ax=axes, format=lambda value, _: number(value, 2))
    bar.minorticks_off()
