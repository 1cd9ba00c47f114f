"""The `uq` command. Commands import what they need when they run, so that `--help` is quick."""

import gc
import io
import logging
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from uq.cli import predict, serve, store, study
from uq.errors import StudyError, UQError, UsageError
from uq.text import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 the run failed, 2 bad study or usage, 3 a requirement not met.",
)
_COMMANDS: list[Callable[..., None]] = [study.run, study.check, study.init, study.schema]
_COMMANDS += [serve.serve, store.runs, store.show, store.compare, store.report]
_COMMANDS += [predict.predict, store.lineage, store.export, store.gc]
for _command in _COMMANDS:
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"uq-pipeline {version('uq-pipeline')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """How likely is a system to fail? One study file in, one report out."""


def main() -> None:
    # Imports make a million objects and little garbage. Looking for it takes a fifth of the time.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale lacks is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("uq").addHandler(handler)
    logging.getLogger("uq").propagate = False
    try:
        app(prog_name="uq")
    except UQError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, StudyError | UsageError) else 1)
    finally:
        gc.freeze()  # nor is there any point in looking at exit
