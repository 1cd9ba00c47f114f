"""A map of the evaluated points, for an event that names exactly two inputs or outputs."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uq.arrays import Floats
from uq.language import Event, without_codes
from uq.report.figures import BLUE, RED, Plot, label
from uq.store.datasets import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2500
_CELLS = 200


def plots(dataset: Dataset, event: Event) -> list[Plot]:
    constants = dataset.attributes["lineage"]["section"]["parameters"]
    columns = {
        **dict(zip(dataset["input"], dataset["inputs"].T, strict=True)),
        **dict(zip(dataset["output"], dataset["outputs"].T, strict=True)),
    }
    names = [name for name in event.names if name not in constants]
    if len(without_codes(event.names)) < len(event.names):  # Categories make no plane.
        return []
    if len(names) != 2 or not set(names) <= set(columns):
        return []
    points = np.array([columns[name] for name in names])
    points = points[:, (np.abs(points) < 1e150).all(axis=0)]
    points = points[:, :: points.shape[1] // _MOST_POINTS + 1]
    if not points.size or not np.ptp(points, axis=1).all():
        return []
    caption = (
        "Map of the evaluated points. Most methods draw them where the event is, not by chance"
    )
    return [Plot(caption, partial(_map, event, names, constants, points))]


def _map(
    event: Event, names: list[str], constants: Mapping[str, float], points: Floats, axes: "Axes"
) -> None:
    def margin(at: Floats) -> Floats:
        values = {**constants, **dict(zip(names, at, strict=True))}
        return event.combine(event.margins(values, at.shape[1]))

    beyond = margin(points) <= 0
    for rows, colour, name in ((~beyond, BLUE, "within the zone"), (beyond, RED, "beyond it")):
        axes.plot(*points[:, rows], ".", ms=2, mew=0, color=colour, label=name, rasterized=True)
    spans = np.ptp(points, axis=1)
    half = 0.55 * spans
    if spans.max() < 5 * spans.min():  # the units are probably alike, so keep a circle round
        box = axes.get_window_extent()
        shape = np.array([box.width, box.height])
        half = 1.15 * shape * np.max(half / shape)
    centre = points.min(axis=1) + spans / 2
    x, y = np.meshgrid(*np.linspace(centre - half, centre + half, _CELLS).T)
    grid = np.ma.masked_invalid(margin(np.array([x.ravel(), y.ravel()])).reshape(x.shape))
    if (grid <= 0).any() and (grid > 0).any():
        axes.contourf(x, y, grid, [0, grid.max()], colors=[f"{BLUE}18"])
        axes.contour(x, y, grid, [0], colors="black", linewidths=1)
    axes.set(xlim=x[0, [0, -1]], ylim=y[[0, -1], 0], xlabel=label(names[0]), ylabel=label(names[1]))
    axes.legend(loc="upper right", markerscale=4, ncols=2, borderaxespad=0, handletextpad=0)
