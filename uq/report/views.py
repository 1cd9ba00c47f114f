"""One description of each analysis, shared by the terminal, the report and Prefect."""

from dataclasses import replace
from typing import Protocol

from uq.report import (
    dependence,
    design,
    emulator,
    extremes,
    extremes_evidence,
    extremum,
    failures,
    imprecision,
    propagation,
    quantile,
    reliability,
    sensitivity,
)
from uq.report.figures import Plot
from uq.report.numbers import Row, number
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord


class View(Protocol):
    """A module that shows one kind of analysis."""

    def rows(self, stage: StageRecord) -> list[Row]: ...

    def plots(self, stage: StageRecord, dataset: Dataset) -> list[Plot]: ...


VIEWS: dict[str, View] = {
    "emulator": emulator,
    "propagation": propagation,
    "reliability": reliability,
    "quantile": quantile,
    "extremum": extremum,
    "extremes": extremes,
    "sensitivity": sensitivity,
    "dependence": dependence,
    "design": design,
}


def answer_rows(stage: StageRecord) -> list[Row]:
    return VIEWS[stage.kind].rows(stage)


def stage_plots(stage: StageRecord, dataset: Dataset) -> list[Plot]:
    shared = [*extremes_evidence.plots(stage, dataset), *failures.plots(dataset)]
    # A method's own plots show its run under one law.
    own = VIEWS[stage.kind].plots(
        replace(stage, result=imprecision.at_one_law(stage.result)), dataset
    )
    if over_laws := imprecision.plots(stage, dataset):
        own = [each._replace(caption=f"{each.caption} (under one law alone)") for each in own]
    return [*over_laws, *own, *shared]


def effort(stage: StageRecord) -> str:
    """The method and its calls, in one line."""
    result = stage.result
    if not result["calls"]:
        return f"{result['method']}, no calls{' (read from the store)' if stage.reused else ''}"
    notes = ["read from the store" if stage.reused else f"{result['new_calls']:,} new"]
    if result["failed_calls"]:
        notes.append(f"{result['failed_calls']:,} failed")
    parts = [result["method"], f"{result['calls']:,} calls ({', '.join(notes)})"]
    if result.get("emulated"):
        parts[1] = f"on the emulator's {result['calls']:,} calls"
    for key, name in (("cov", "c.o.v."), ("beta", "reliability index")):
        if result.get(key) is not None:
            parts.append(f"{name} {number(result[key], 3)}")
    return ", ".join(parts)


def requirement(stage: StageRecord) -> str | None:
    if not stage.require:
        return None
    limits = dict(stage.require)
    subject = limits.pop("statistic", None)
    sides = " and ".join(f"{side} {number(limit, 10)}" for side, limit in limits.items())
    return f"requirement {f'{subject} ' if subject else ''}{sides}: {stage.result['verdict']}"
