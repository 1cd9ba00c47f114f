"""Arguments that several commands share."""

import json
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_STORE = Path(".uq")

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML or JSON study file.")]
RunArgument = Annotated[
    str, typer.Argument(metavar="RUN", help="A run's id, a part of it, or 'latest'.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in inputs.load.std=300."),
]
StoreOption = Annotated[Path, typer.Option("--store", metavar="DIR", help="The store's folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))
