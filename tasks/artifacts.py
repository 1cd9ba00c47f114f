"""A stage's table and plots, on its page in the Prefect UI."""

import re

from prefect.artifacts import create_image_artifact, create_table_artifact

from uq.hashing import hash_value
from uq.report import inputs, views
from uq.store.datasets import Dataset
from uq.store.runs import StageRecord
from uq.text import slug


def publish(study: str, stage: StageRecord, dataset: Dataset) -> None:
    # Artifacts of one key form a history, so the key is the same in every run of a study.
    key = f"{slug(study)}-{slug(stage.name)}-{hash_value([study, stage.name, stage.kind])[:6]}"
    if stage.kind == "inputs":
        heading, *rows = inputs.table(stage.result)
        notes, plots = [stage.description], []
    else:
        heading = ["quantity", "estimate", "95% interval"]
        rows = [list(row) for row in views.answer_rows(stage)]
        notes = [f"{stage.name}: {views.effort(stage)}", views.requirement(stage) or ""]
        notes += stage.result.get("explanation", [])
        notes += [] if stage.result["converged"] else ["not converged"]
        plots = views.stage_plots(stage, dataset)
    notes += stage.result["warnings"]
    create_table_artifact(
        [dict(zip(heading, row, strict=True)) for row in rows],
        key=key,
        description="\n\n".join(map(as_markdown, filter(None, notes))),
    )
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
