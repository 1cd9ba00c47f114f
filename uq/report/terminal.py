"""Tables for the terminal."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uq.report import inputs, sweep
from uq.report.headlines import curve_headlines
from uq.report.numbers import rows_with_units, with_unit
from uq.report.views import answer_rows, effort, requirement
from uq.store import Store
from uq.store.runs import RunRecord, report_path
from uq.text import printable

_VERDICT_STYLES = {"met": "green", "violated": "bold red", "undecided": "bold yellow"}


class Terminal:
    """Prints users' text as it is: never as markup, and never as control codes."""

    def __init__(self, file: TextIO | None = None) -> None:
        self._console = Console(
            file=file, force_jupyter=False, force_terminal=False if file else None
        )
        if not self._console.is_terminal:
            self._console.width = 200

    def line(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(printable(text), style), soft_wrap=True)

    def table(self, rows: Iterable[Sequence[str]]) -> None:
        """The first row is the heading."""
        heading, *body = ([Text(printable(cell)) for cell in cells] for cells in rows)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        for title in heading:
            table.add_column(title, overflow="fold")
        for cells in body:
            table.add_row(*cells)
        self._console.print(table)

    def tables(self, tables: Iterable[Iterable[Sequence[str]]]) -> None:
        for rows in tables:
            self.table(rows)
            self.line()

    def summary(self, store: Store, run: RunRecord) -> None:
        self.line(f"{run.study}: run {run.run_id}, {run.status}", "bold")
        for result in run.emulators:
            calls = f"{result['calls']:,} calls ({result['new_calls']:,} new)"
            self.line(f"\nemulator: {calls} in {result['rounds']:,} rounds", "bold")
            self.line(f" {' '.join(result['explanation'])}")
        if run.sweep:
            self._sweep(run.sweep.result, run.units)
        for name, stage in run.analyses.items():
            self.line()
            self.line(f"{name}: {effort(stage)}", "bold")
            rows = rows_with_units(answer_rows(stage), run.units)
            self.table([("quantity", "estimate", "95% interval"), *rows])
            for sentence in stage.result.get("explanation", ()):
                self.line(f" {sentence}")
            if wording := requirement(stage):
                self.line(f" {wording}", _VERDICT_STYLES[stage.result["verdict"]])
            if not stage.result["converged"]:
                self.line(" not converged", "bold yellow")
            for warning in stage.result["warnings"]:
                self.line(f" warning: {warning}", "yellow")
        self.line()
        self.tables(inputs.glossary(run.labels, "outputs"))
        if run.error:
            self.line(f"error: {run.error}", "red")
        if report_path(store, run).exists():
            self.line(f"Report: {report_path(store, run)}")

    def _sweep(self, result: Mapping[str, Any], units: Mapping[str, str]) -> None:
        for name in sweep.analyses(result):
            self.line()
            self.line(name, "bold")
            self.table(sweep_table(result, name, units, most=2))
            if verdicts := sweep.verdicts(result, name):
                self.line(f" {verdicts}")
            for warning in sweep.warnings(result, name):
                self.line(f" warning: {warning}", "yellow")
        for failure in sweep.failures(result):
            self.line(f"failed: {failure}", "red")


def sweep_units(result: Mapping[str, Any], units: Mapping[str, str]) -> dict[str, str]:
    """By the dotted keys and the fields with which a sweep names its quantities."""
    found = {
        f"{group}.{name}": unit
        for name, unit in units.items()
        for group in ("parameters", "optimum")
    }
    for variant in result["variants"]:
        for answer in variant["analyses"].values():
            for name in answer["outputs"].keys() & units if answer["kind"] == "propagation" else ():
                statistics = ("mean", "std", *answer["outputs"][name]["quantiles"])
                ends = ("", ".highest", ".lowest")
                found |= {f"{name}.{key}{end}": units[name] for key in statistics for end in ends}
            for axis in (each.axis for each in curve_headlines(answer)):
                found |= {axis.name: units[axis.name]} if axis.name in units else {}
    return found


def sweep_table(
    result: Mapping[str, Any], analysis: str, units: Mapping[str, str], **limit: int
) -> list[list[str]]:
    """The comparison of the variants, with units in its heading."""
    heading, *body = sweep.table(result, analysis, **limit)
    by_field = sweep_units(result, units)
    parts = (title.partition(" [") for title in heading)
    return [
        [with_unit(field, by_field.get(field)) + "".join(rest) for field, *rest in parts],
        *body,
    ]


def summary_text(store: Store, run: RunRecord) -> str:
    text = io.StringIO()
    Terminal(text).summary(store, run)
    return text.getvalue().rstrip()
