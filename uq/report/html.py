"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping
from pathlib import Path

import jinja2

from uq.report import failures, inputs, views
from uq.report.provenance import lineage
from uq.store import Store
from uq.store.datasets import Dataset
from uq.store.files import write_atomically
from uq.store.runs import RunRecord, report_path


def write_report(store: Store, run: RunRecord, datasets: Mapping[str, Dataset]) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    source = store.sources / run.source["hash"]
    page = environment.get_template("report.html").render(
        run=run,
        datasets=datasets,
        lineage=lineage(store, run, datasets),
        study_text=source.read_text(encoding="utf-8") if source.exists() else "",
        views=views,
        inputs=inputs,
        failures=failures,
    )
    write_atomically(report_path(store, run), page)
    return report_path(store, run)
