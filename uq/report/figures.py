"""The look that all plots share, and their encoding."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from uq.report.numbers import number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, RED, GREY = "#1f5fa8", "#c0392b", "#8a939e"
_STYLE: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "text.parse_math": False,  # users' names stay text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "uq",
}
# The words before a name on an axis that has its unit, and the axis of a tail's probability.
_BEFORE_A_NAME = re.compile(r"(?:true|measured|observed|mean of|threshold of) (.+)")
_TAIL = re.compile(r"P\((.+) [≥≤] level\)")
_one_at_a_time = threading.Lock()  # the style is global


class Plot(NamedTuple):
    caption: str
    draw: Callable[["Axes"], None]
    small: bool = False

    def data_uri(self, form: Literal["svg", "png"]) -> str:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        image = io.BytesIO()
        with _one_at_a_time, rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
            figure = Figure(figsize=(2.5, 1.5) if self.small else (5.2, 3.3))
            # Fixed margins: a layout engine would draw everything twice.
            box = (0.06, 0.3, 0.88, 0.66) if self.small else (0.14, 0.15, 0.83, 0.8)
            self.draw(figure.add_axes(box))
            figure.savefig(image, format=form, dpi=130, metadata={"Date": None})
        kind = "svg+xml" if form == "svg" else form
        return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


class _Name(str):
    """A user's name. By its type, an input `density` is told from our own word on an axis."""

    unit_of: str | None = None

    def __str__(self) -> str:
        return self


def label(text: str, unit_of: str | None = None) -> str:
    """A name that fits a plot, and holds nothing that XML forbids.

    On an axis it gets its own unit, or that of the name `unit_of`.
    """
    text = "".join(character if character.isprintable() else " " for character in text)
    name = _Name(text if len(text) <= 50 else f"{text[:49]}…")
    name.unit_of = unit_of and label(unit_of)
    return name


def plots_with_units(plots: Iterable[Plot], units: Mapping[str, str]) -> list[Plot]:
    """The same plots, with its unit on each axis that shows one of these names."""
    shown = {label(name): label(unit) for name, unit in units.items()}
    return [plot._replace(draw=partial(_draw_with_units, plot, shown)) for plot in plots]


def _draw_with_units(plot: Plot, units: Mapping[str, str], axes: "Axes") -> None:
    plot.draw(axes)
    # A map has a colour bar, and a solid has a third axis.
    sides = (getattr(each, f"{side}axis", None) for each in axes.figure.axes for side in "xyz")
    for text in (side.label for side in sides if side):
        words = text.get_text()
        found = _BEFORE_A_NAME.fullmatch(words)
        if words == "level" and not isinstance(words, _Name):
            found = _TAIL.fullmatch(axes.get_ylabel())
        name = found[1] if found else words.unit_of or words if isinstance(words, _Name) else ""
        text.set_text(with_unit(words, units.get(name)))


def logarithmic(axes: "Axes", which: Literal["x", "y"]) -> None:
    """A logarithmic axis with plain labels. Call it once the data are drawn."""
    from matplotlib.ticker import LogLocator, NullLocator

    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_major_formatter(lambda value, _: number(value, 3))
    axis.set_minor_locator(NullLocator())
    axis.grid(color="#e6e9ed")


def histogram(axes: "Axes", values: Any, **style: Any) -> None:
    values = values[np.isfinite(values)]
    if not len(values):
        return
    low, high = np.quantile(values, [0.0005, 0.9995])
    if high - low <= 1e-12 * abs(high):
        low, high = low - max(0.5, 1e-6 * abs(low)), high + max(0.5, 1e-6 * abs(low))
    counts, edges = np.histogram(values, int(np.clip(len(values) ** 0.5, 5, 60)), (low, high))
    axes.stairs(counts / len(values) / np.diff(edges), edges, fill=True, **style)
