"""The studies in a folder, kept up to date as their files change."""

import time
from pathlib import Path
from typing import NamedTuple

from uq.errors import UQError
from uq.study.document import Document
from uq.study.loading import load
from uq.study.study import Study

_SUFFIXES = (".yaml", ".yml", ".json")
_TELLING_KEYS = {"analyses", "inputs", "model"}
# What broke a study may lie outside its file, as a table that is being written does.
_RETRY_SECONDS = 30


class Entry(NamedTuple):
    study: Study | None
    error: str | None
    """With neither, the file is not meant as a study."""
    stamp: tuple[int, int]
    read_at: float


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries: dict[Path, Entry] = {}

    def read(self) -> dict[Path, Entry]:
        """The studies, broken or not. A file that has not changed gives the same entry."""
        found = {}
        for path in sorted(self.path.glob("[!.~#]*")):
            if path.suffix.lower() in _SUFFIXES and (stamp := _stamp(path)):
                known = self._entries.get(path)
                is_due = known and known.error and time.monotonic() > known.read_at + _RETRY_SECONDS
                if not known or known.stamp != stamp or is_due:
                    known = Entry(*_read(path), stamp, time.monotonic())
                found[path] = known
        self._entries = found
        return {path: entry for path, entry in found.items() if entry.study or entry.error}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if path.is_file() else None


def _read(path: Path) -> tuple[Study | None, str | None]:
    try:
        data = Document.from_file(path).data
        if not isinstance(data, dict) or not _TELLING_KEYS & {str(key).lower() for key in data}:
            return None, None
        return load(path), None
    except UQError as error:
        return None, str(error)
    except Exception as error:  # one study must not stop the others, whatever is wrong with it
        return None, f"{path}: {error!r}"
