"""How far a run has come, on its page in the Prefect UI."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact

from uq.tasks.artifacts import as_markdown

_UPDATE_SECONDS = 2.0

Progress = Callable[[], tuple[float, str]]
"""The share that is done, and a few words on it."""


@contextmanager
def showing(progress: Progress) -> Iterator[None]:
    """A thread of its own reports it, so that no call waits for the server."""
    ended = threading.Event()

    def report() -> None:
        artifact: UUID | None = None
        shown = None
        while True:
            is_last = ended.is_set()
            if (latest := progress()) != shown:
                with suppress(Exception):  # the server may be back for the next update
                    artifact, shown = _show(artifact, *latest), latest
            if is_last:
                return
            ended.wait(_UPDATE_SECONDS)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[report], daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(5 * _UPDATE_SECONDS)


def _show(artifact: UUID | None, share: float, words: str) -> UUID:
    percent, description = round(100 * share, 1), as_markdown(words)
    if artifact:
        update_progress_artifact(artifact, percent, description)
    return artifact or cast(UUID, create_progress_artifact(percent, description=description))
