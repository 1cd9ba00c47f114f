"""The command that serves a folder of studies."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from uq.cli.options import DEFAULT_STORE, StoreOption
from uq.errors import UsageError
from uq.text import printable


def serve(
    studies: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of study files.")],
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The server's port: 4200 by default."),
    ] = None,
    pool: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Leave the runs to the workers of this work pool."),
    ] = None,
    folder: StoreOption = DEFAULT_STORE,
) -> None:
    """Run a folder's studies on their schedules, and on request from the Prefect UI."""
    from uq.flows.server.connection import prefect_server
    from uq.store import Store

    if not studies.expanduser().is_dir():
        raise UsageError(f"{studies} is not a folder: give the one that holds the studies")
    studies = Path(os.path.abspath(studies.expanduser()))
    store = Store(folder, create=True)
    with suppress(KeyboardInterrupt), prefect_server(lasting=True, port=port) as url:
        from uq.flows.server.serving import serve as serve_folder

        _tell(f"Serving {studies} at {url.removesuffix('/api')}. The store is {store.root}.", False)
        serve_folder(studies, store, pool, _tell)


def _tell(line: str, is_error: bool) -> None:
    stream = sys.stderr if is_error else sys.stdout
    print(printable(f"{'error: ' * is_error}{line}"), file=stream, flush=True)
