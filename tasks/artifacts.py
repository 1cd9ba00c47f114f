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
from uq.report.figures import Plot
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord
from uq.text import slug


def publish(study: str, stage: StageRecord, dataset: Dataset) -> None:
    publish_table(stage, key := _key(study, stage.name, stage.kind))
    _publish_plots(views.stage_plots(stage, dataset) if stage.kind != "inputs" else [], key)


def publish_table(stage: StageRecord, key: str | None) -> None:
    if stage.kind == "inputs":
        rows, notes = inputs.table(stage.result), [stage.description]
    else:
        rows = [["quantity", "estimate", "95% interval"], *map(list, views.answer_rows(stage))]
        notes = [f"{stage.name}: {views.effort(stage)}", views.requirement(stage) or ""]
        notes += stage.result.get("explanation", [])
        notes += [] if stage.result["converged"] else ["not converged"]
    _publish_rows(rows, [*notes, *stage.result["warnings"]], key)


def publish_sweep(study: str, result: Mapping[str, Any]) -> None:
    for name in sweep.analyses(result):
        notes = [name, sweep.verdicts(result, name) or "", *sweep.failures(result)]
        _publish_rows(sweep.table(result, name), notes, key := _key(study, name, "sweep"))
        _publish_plots(sweep.plots(result, name), key)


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
