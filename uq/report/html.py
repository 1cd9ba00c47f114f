"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from uq.report import failures, inputs, sweep, views
from uq.report.figures import plots_with_units
from uq.report.numbers import rows_with_units
from uq.report.provenance import lineage
from uq.report.terminal import sweep_table, sweep_units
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
    units = sweep_units(run.sweep.result, run.units) if run.sweep else run.units
    environment.globals.update(
        inputs=inputs,
        rows_with_units=rows_with_units,
        sweep_table=sweep_table,
        with_units=partial(plots_with_units, units=units),
    )
    source = store.sources / run.source["hash"]
    text = source.read_text(encoding="utf-8") if source.exists() else ""
    template, given = "sweep.html", dict[str, Any](view=sweep, sweep=run.sweep and run.sweep.result)
    if not run.sweep:
        template, given = "report.html", {"views": views, "failures": failures}
        given |= {"datasets": datasets, "lineage": lineage(store, run, datasets)}
    page = environment.get_template(template).render(run=run, study_text=text, **given)
    write_atomically(report_path(store, run), page)
    return report_path(store, run)
