"""Served runs of one study take turns. The system lifts a lock when its process dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from uq.hashing import hash_value
from uq.store.files import writing
from uq.store.folder import Store
from uq.store.runs import is_alive

_YOUNG_SECONDS = 2  # a mark is made a moment before it is locked


class Turn:
    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def take(self, *, wait: bool) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            return False
        return True


@contextmanager
def turn(store: Store, study: Path, flow_run: str) -> Iterator[Turn]:
    """Mark the process of a flow run as alive, and yield its place in the queue of a study."""
    mark = store.turns / f"{flow_run}.run"
    with writing(store.turns):
        store.turns.mkdir(exist_ok=True)
        # Never closed: the process is alive, and may yet report its state, until it exits.
        alive = os.open(mark, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        queue = (store.turns / f"{hash_value(os.path.realpath(study))[:16]}.study").open("a")
    with queue:
        fcntl.flock(alive, fcntl.LOCK_EX)
        yield Turn(queue)


def ended_runs(store: Store) -> Iterator[str]:
    """The flow runs whose process has ended. Each is forgotten once it is dealt with."""
    for mark in store.turns.glob("*.run"):
        try:
            is_young = time.time() - mark.stat().st_mtime < _YOUNG_SECONDS
        except FileNotFoundError:
            continue
        if not is_young and not is_alive(mark) and mark.exists():
            yield mark.stem
            mark.unlink(missing_ok=True)
