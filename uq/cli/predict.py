"""The command that queries a run's emulator."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from uq.cli.options import DEFAULT_STORE, JsonOption, RunArgument, StoreOption, print_json
from uq.errors import SpecError, UsageError


def predict(
    run: RunArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help="A table with the inputs.")],
    folder: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Predict the outputs at some points, with 95% intervals, and print them as CSV."""
    from uq.execution.input_types import InputTypes
    from uq.report.export import write_rows
    from uq.store import Store
    from uq.store.runs import find_run
    from uq.study.predicting import emulator_of, outside_warning
    from uq.tables import read_table

    store = Store(folder)
    emulator = emulator_of(store, find_run(store, run))
    try:
        table = read_table(points, name=str(points), sheet=None, decimal=None)
        read = table.read(emulator.inputs, labels=dict(emulator.categories.items()))
    except SpecError as error:
        raise UsageError(str(error)) from None
    found = emulator.columns(read.values)
    for warning in filter(None, [*read.notes, outside_warning(found["outside"])]):
        print(f"warning: {warning}", file=sys.stderr)
    by_output = {
        name: {key: values[:, place].tolist() for key, values in found.items()}
        for place, name in enumerate(emulator.outputs)
    }
    given = dict(zip(emulator.inputs, read.values.T, strict=True))
    inputs = {n: v.tolist() for n, v in InputTypes(emulator.categories).columns(given).items()}
    if as_json:
        print_json({"inputs": inputs, "outputs": by_output})
        return
    columns = {f"{name}_{key}": v for name, own in by_output.items() for key, v in own.items()}
    cells = zip(*inputs.values(), *columns.values(), strict=True)
    write_rows(sys.stdout, [[*inputs, *columns], *cells])
