"""How the stage of the emulator is shown: how well it predicts, and how the calls were spent."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uq.arrays import Floats, Mask
from uq.report.figures import BLUE, GREY, RED, Plot, label
from uq.report.numbers import Row, number
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTS, _MOST_POINTS = 8, 1000
_PURPOSES = {
    "table": "from tables",
    "earlier": "from earlier runs",
    "verify": "to verify a table",
    "start": "to start",
    "draw": "at random",
    "level": "near a quantile",
    "search": "far out",
    "probe": "around outliers",
    "learn": "near a limit state",
    "copulas": "to rank copulas",
    "check": "to validate",
    "sampling": "on sampling",
}


def rows(stage: StageRecord) -> list[Row]:
    result = stage.result
    counts = [*_by_purpose(result["calls_by_purpose"]).items()]
    counts += [(f"for {name} alone", count) for name, count in result["calls_by_analysis"].items()]
    return [
        *(
            Row(f"variance of {name} left unexplained", number(share, 2), "none")
            for name, share in result["unexplained_variance"].items()
        ),
        *(Row(f"calls {words}", f"{count:,}", "none") for words, count in counts),
    ]


def plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    is_check, is_random = dataset["purpose"] == "check", ~np.isnan(dataset["stream_weight"])
    groups = {"random calls": is_random & ~is_check, "validation of events": is_check}
    groups = groups if is_random.any() else {"runs": ~is_random}
    columns = zip(dataset["output"], dataset["outputs"].T, dataset["predicted"].T, strict=True)
    found = [
        Plot(
            f"Predicted against true {name}. Each validation call is predicted without itself",
            partial(_against_truth, name, true, predicted, groups),
        )
        for name, true, predicted in list(columns)[:_MOST_PLOTS]
    ]
    spent = _by_purpose(stage.result["calls_by_purpose"])
    return [*found, Plot("How the calls were spent", partial(_spending, spent))]


def _by_purpose(counts: Mapping[str, int]) -> dict[str, int]:
    return {words: counts[purpose] for purpose, words in _PURPOSES.items() if purpose in counts}


def _against_truth(
    name: str, true: Floats, predicted: Floats, groups: Mapping[str, Mask], axes: "Axes"
) -> None:
    for (words, is_member), colour in zip(groups.items(), (BLUE, RED), strict=False):
        if len(rows := np.flatnonzero(is_member)[:_MOST_POINTS]):
            axes.plot(true[rows], predicted[rows], ".", ms=4, mew=0, color=colour, label=words)
    ends = axes.get_xlim()
    axes.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
    axes.set(xlabel=f"true {label(name)}", ylabel="predicted")
    axes.legend(loc="upper left")


def _spending(spent: Mapping[str, int], axes: "Axes") -> None:
    axes.barh(list(spent), list(spent.values()), 0.65, color=BLUE, alpha=0.6)
    axes.invert_yaxis()
    axes.set(xlabel="calls")
    axes.set_position((0.27, 0.15, 0.7, 0.8))
