"""The commands that look into a store."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uq.cli.options import DEFAULT_STORE, JsonOption, RunArgument, StoreOption, print_json
from uq.errors import UsageError, unknown
from uq.text import variant_label

if TYPE_CHECKING:
    from uq.store import Store
    from uq.store.runs import RunRecord


class Format(StrEnum):
    CSV = "csv"
    NETCDF = "netcdf"


def _open(folder: Path, run: str) -> "tuple[Store, RunRecord]":
    from uq.store import Store
    from uq.store.runs import find_run

    store = Store(folder)
    return store, find_run(store, run)


def runs(folder: StoreOption = DEFAULT_STORE, as_json: JsonOption = False) -> None:
    """List the runs in a store, oldest first."""
    from uq.report.terminal import Terminal
    from uq.store import Store
    from uq.store.runs import list_runs

    listed = [
        {
            "run_id": run.run_id,
            "study": run.study,
            "started": run.started,
            "status": run.status,
            "new_calls": run.total("new_calls"),
        }
        for run in list_runs(Store(folder))
    ]
    if as_json:
        print_json(listed)
    else:
        rows = [
            [str(run[key]) for key in ("run_id", "study", "status", "new_calls")] for run in listed
        ]
        Terminal().table([["run", "study", "status", "new calls"], *rows])


def show(
    run: RunArgument, folder: StoreOption = DEFAULT_STORE, as_json: JsonOption = False
) -> None:
    """Show the answers of a run."""
    from uq.report.terminal import Terminal
    from uq.store.runs import run_json

    store, record = _open(folder, run)
    if as_json:
        print_json(run_json(store, record))
    else:
        Terminal().summary(store, record)


def compare(
    before: Annotated[str, typer.Argument(metavar="A", help="The earlier run, named as for show.")],
    after: Annotated[str, typer.Argument(metavar="B", help="The later run.")],
    folder: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Show what moved from one run to another, and whether that exceeds the noise."""
    from uq.report import changes
    from uq.report.terminal import Terminal

    store, first = _open(folder, before)
    comparison = changes.compare(store, first, _open(folder, after)[1])
    if as_json:
        print_json(comparison)
        return
    terminal = Terminal()
    terminal.line(changes.summary(comparison), "bold")
    if len(rows := changes.table(comparison)) > 1:
        terminal.table(rows)
    for note in changes.notes(comparison):
        terminal.line(note)


def report(run: RunArgument, folder: StoreOption = DEFAULT_STORE) -> None:
    """Write a run's report again from the store, and print its path."""
    from uq.report.html import write_report
    from uq.study.rebuild import open_datasets

    store, record = _open(folder, run)
    print(write_report(store, record, open_datasets(store, record)))


def lineage(
    run: RunArgument,
    stage: Annotated[str | None, typer.Argument(help="Only this analysis and its parents.")] = None,
    folder: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Trace a run's numbers to their samples, model files, study text, seed and versions."""
    from uq.report import provenance
    from uq.study.rebuild import open_datasets

    store, record = _open(folder, run)
    if record.sweep:
        variants = record.sweep.result["variants"]
        listed = [f"  {v['run_id']}  {variant_label(v['name'], v['values'])}" for v in variants]
        raise UsageError("\n".join(["this is a sweep: name the run of one variant", *listed]))
    datasets = open_datasets(store, record)
    if stage is not None:
        if stage not in record.analyses:
            raise UsageError(unknown("analysis", stage, record.analyses))
        chosen = record.analyses[stage].dataset
        wanted = {chosen, *datasets[chosen].attributes["lineage"]["parents"]}
        record.stages = [found for found in record.stages if found.dataset in wanted]
    traced = provenance.lineage(store, record, datasets)
    if as_json:
        print_json(traced)
    else:
        provenance.print_lineage(record, traced)


def export(
    run: RunArgument,
    form: Annotated[Format, typer.Option("--format", help="The samples' format.")] = Format.CSV,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="By default, the run's id.")
    ] = None,
    folder: StoreOption = DEFAULT_STORE,
) -> None:
    """Write a run's answers, and the samples of each analysis, to a folder."""
    from uq.report.export import export as write
    from uq.study.rebuild import open_datasets

    store, record = _open(folder, run)
    suffix = ".nc" if form is Format.NETCDF else ".csv"
    for path in write(record, open_datasets(store, record), output or Path(record.run_id), suffix):
        print(path)


def gc(
    keep: Annotated[int, typer.Option(min=0, help="How many runs of each study to keep.")] = 5,
    calls: Annotated[
        bool, typer.Option("--calls", help="Also forget the calls of models that no kept run uses.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    folder: StoreOption = DEFAULT_STORE,
) -> None:
    """Remove old runs, and what only they need. It lists them and asks first."""
    from uq.report.numbers import size_in_bytes
    from uq.store import Store
    from uq.study.cleaning import find_garbage, remove, size_of

    store = Store(folder)
    with store.lock(exclusive=True):
        garbage = find_garbage(store, keep)
    for path in garbage.paths:
        verb = "removing" if yes else "would remove"
        print(f"{verb} {path.relative_to(store.root)} ({size_in_bytes(size_of(path))})")
    for model, (count, seconds) in garbage.models.items():
        forget = "forgetting" if yes else "would forget"
        fate = forget if calls else "keeps, unless --calls is given,"
        print(f"{fate} {count:,} calls of model {model} ({seconds:,.0f} s of simulation)")
    if not garbage.paths and not (calls and garbage.models):
        print("Nothing to remove.")
        return
    try:
        agreed = yes or typer.confirm("Remove these?")
    except typer.Abort:
        agreed = False
    if not agreed:
        print("Nothing was removed.")
        return
    # The store is not held while the question waits, or a scheduled run would wait with it.
    with store.lock(exclusive=True):
        if find_garbage(store, keep) != garbage:
            raise UsageError("the store has changed meanwhile: run uq gc again")
        remove(store, garbage, calls=calls)
    print("Removed.")
