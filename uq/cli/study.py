"""The commands that work on a study file."""

import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from uq.cli.options import (
    DEFAULT_STORE,
    JsonOption,
    SetOption,
    StoreOption,
    StudyArgument,
    print_json,
)
from uq.errors import UsageError
from uq.report.background import background_writer

_SCHEMA_FILE = "study.schema.json"


def run(
    path: StudyArgument,
    overrides: SetOption = None,
    folder: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    direct: Annotated[bool, typer.Option("--direct", help="Run without Prefect.")] = False,
) -> None:
    """Run a study. What the store already holds is not computed again."""
    try:
        with background_writer() if direct else nullcontext() as write_report:
            from uq.report.terminal import Terminal
            from uq.store import Store
            from uq.store.runs import run_json
            from uq.study.loading import load
            from uq.study.running import run_directly
            from uq.study.sweeping import sweep_directly

            study = load(path, overrides=overrides or ())
            store = Store(folder, create=True)
            if write_report:
                record = (sweep_directly if study.spec.sweep else run_directly)(
                    study, store, write_report
                )
            else:
                from uq.flows.server.launch import run_through_prefect

                record = run_through_prefect(study, store)
    except KeyboardInterrupt:
        print("Interrupted. Finished calls are kept: run it again to go on.", file=sys.stderr)
        raise typer.Exit(130) from None
    if as_json:
        print_json(run_json(store, record))
    else:
        Terminal().summary(store, record)
    if record.error:  # some variants of a sweep failed
        raise typer.Exit(1)
    if not record.requirements_met:
        raise typer.Exit(3)


def check(
    path: StudyArgument, overrides: SetOption = None, folder: StoreOption = DEFAULT_STORE
) -> None:
    """Validate a study, and show its inputs, stages and calls. The model is not run."""
    from uq.report import inputs
    from uq.report.terminal import Terminal
    from uq.store import Store
    from uq.study.labelling import labels_of
    from uq.study.loading import load
    from uq.study.outlook import outlook
    from uq.study.plan import plan
    from uq.study.stages import compute_inputs
    from uq.study.variants import variants_of

    study = load(path, overrides=overrides or ())
    modelling = compute_inputs(study).result if study.spec.inputs else {}
    terminal = Terminal()
    terminal.line(f"{study.name} is valid.\n", "bold")
    labels = labels_of(study)
    if modelling:
        terminal.tables(inputs.tables(modelling, labels))
        for note in inputs.notes(modelling):
            terminal.line(f"{note}\n")
    terminal.tables(inputs.fixed_tables(study.spec.parameters, labels))
    stages = [(stage.name, stage.description, f"{stage.budget:,}") for stage in plan(study)]
    terminal.table([("stage", "what it computes", "calls at most"), *stages])
    if variants := variants_of(study):
        terminal.line(f"\nThe sweep runs these stages for each of {len(variants):,} variants.")
    calls, new_calls, hints = outlook(study, Store.if_any(folder))
    stored = f", and at most {new_calls:,} new ones with this store" * (new_calls < calls)
    terminal.line(f"\nA run makes at most {calls:,} calls{stored}.")
    for line in (*hints, *dict.fromkeys(study.budget_notes.values())):
        terminal.line(line)
    for warning in modelling.get("warnings", ()):
        terminal.line(f"warning: {warning}", "yellow")
    if study.simulator.outputs is None:
        terminal.line(
            "\nThe names of outputs are checked at the first call, or now with 'outputs'."
        )


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[STUDY]", help="The file to write, or its folder.")
    ] = Path("study.yaml"),
) -> None:
    """Write a commented study that runs as it is, and its schema for editors."""
    from uq.study.schema import json_schema

    if path.is_dir() or not path.suffix:
        path /= "study.yaml"
    if path.suffix.lower() == ".json":
        raise UsageError("the starter has comments, so it is YAML: give it a .yaml name")
    starter = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(f"# yaml-language-server: $schema={_SCHEMA_FILE}\n{starter}")
        if not path.with_name(_SCHEMA_FILE).exists():
            path.with_name(_SCHEMA_FILE).write_text(json.dumps(json_schema(), indent=1))
    except FileExistsError:
        raise UsageError(f"{path} exists already: give another name") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Next: uq check {path}, then uq run {path}")


def schema() -> None:
    """Print the JSON Schema of a study file."""
    from uq.study.schema import json_schema

    print_json(json_schema())
