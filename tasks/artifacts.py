"""A stage's table and plots, on its page in the Prefect UI."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import httpx
from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact

from uq.hashing import hash_value
from uq.report import changes, inputs, sweep, views
from uq.report.figures import Plot, plots_with_units
from uq.report.numbers import rows_with_units
from uq.report.terminal import sweep_table, sweep_units
from uq.store.datasets import Dataset
from uq.store.runs import RunRecord, StageRecord
from uq.text import slug


def publish(run: RunRecord, stage: StageRecord, dataset: Dataset) -> None:
    publish_table(run, stage, key := _key(run.study, stage.name, stage.kind))
    plots = views.stage_plots(stage, dataset) if stage.kind != "inputs" else []
    _publish_plots(plots_with_units(plots, run.units), key)


def publish_table(run: RunRecord, stage: StageRecord, key: str | None) -> None:
    if stage.kind == "inputs":
        rows, *categories = inputs.tables(stage.result, run.labels)
        notes = [stage.description, *inputs.notes(stage.result)]
        notes += [f"{name}: {shares}" for table in categories for name, shares, *_ in table[1:]]
    else:
        answers = rows_with_units(views.answer_rows(stage), run.units)
        rows = [["quantity", "estimate", "95% interval"], *map(list, answers)]
        notes = [f"{stage.name}: {views.effort(stage)}", views.requirement(stage) or ""]
        notes += stage.result.get("explanation", [])
        notes += [] if stage.result["converged"] else ["not converged"]
    _publish_rows(rows, [*notes, *stage.result["warnings"]], key)


def publish_sweep(run: RunRecord, result: Mapping[str, Any]) -> None:
    for name in sweep.analyses(result):
        notes = [name, sweep.verdicts(result, name) or "", *sweep.failures(result)]
        key = _key(run.study, name, "sweep")
        _publish_rows(sweep_table(result, name, run.units), notes, key)
        _publish_plots(
            plots_with_units(sweep.plots(result, name), sweep_units(result, run.units)), key
        )


def publish_changes(study: str, comparison: dict[str, Any]) -> None:
    notes, key = (
        [changes.summary(comparison), *changes.notes(comparison)],
        _key(study, "changes", ""),
    )
    if len(rows := changes.table(comparison)) > 1:
        _publish_rows(rows, notes, key)
    else:
        with _if_possible():
            create_markdown_artifact("\n\n".join(map(as_markdown, notes)), key)


@contextmanager
def _if_possible() -> Iterator[None]:
    """A server that is away for a while must not end a study, whose store has it all anyway."""
    try:
        yield
    except httpx.HTTPError as error:
        logging.getLogger("uq").warning("Prefect did not take an artifact: %s", error)


def _key(study: str, stage: str, kind: str) -> str:
    """Artifacts of one key form a history, so the key is the same in every run of a study."""
    return f"{slug(study)}-{slug(stage)}-{hash_value([study, stage, kind])[:6]}"


@_if_possible()
def _publish_rows(rows: Sequence[Sequence[str]], notes: Sequence[str], key: str | None) -> None:
    create_table_artifact(
        [dict(zip(rows[0], row, strict=True)) for row in rows[1:]],
        key=key,
        description="\n\n".join(map(as_markdown, filter(None, notes))),
    )


@_if_possible()
def _publish_plots(plots: Sequence[Plot], key: str) -> None:
    for index, plot in enumerate(plots, 1):
        create_image_artifact(
            plot.data_uri("png"), f"{key}-plot-{index}", as_markdown(plot.caption)
        )


def as_markdown(text: str) -> str:
    """Markdown that shows `text` as it is. Character references are never taken for syntax."""
    return re.sub(
        r"[][<>&*_`~|\\#!$@]|:(?=/)|(?<=www)\.|^\W",
        lambda c: f"&#{ord(c[0])};",
        " ".join(text.split()),
    )
