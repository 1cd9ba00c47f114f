"""What a solver wrote in one call, zipped, so that it can be read now and again later."""

import io
import json
import os
import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path

from uq.execution.sandbox import LOG_TAIL
from uq.execution.simulator import NotKept
from uq.simulators.columns import Tables
from uq.simulators.files import write_file
from uq.text import decode

STDOUT, STDERR = "uq-stdout.log", "uq-stderr.log"
GIVEN = "uq-given.json"
"""The values of a call that has curves. The files that hold them are made again from these."""
_LEFT_OUT = "uq-left-out.json"
_SHORTEST_LOG = 2**16


def pack(files: dict[str, Path], wanted: Collection[str], limit: int) -> bytes:
    """Zip the `wanted` files whole, and as many others as fit in `limit` bytes, smallest first."""
    buffer, left_out = io.BytesIO(), []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for size, name, path in sorted((p.stat().st_size, n, p) for n, p in files.items()):
            if name in wanted or size <= limit:
                limit -= 0 if name in wanted else size
                archive.writestr(name, path.read_bytes())
            elif name in (STDOUT, STDERR):
                with path.open("rb") as log:
                    log.seek(-min(size, _SHORTEST_LOG), os.SEEK_END)
                    archive.writestr(name, log.read())
                left_out += [name] * (size > _SHORTEST_LOG)
            else:
                left_out.append(name)
        if left_out:
            archive.writestr(_LEFT_OUT, json.dumps(left_out))
    return buffer.getvalue()


class Archive:
    def __init__(self, packed: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(packed))
        self.names = [name for name in self._zip.namelist() if name != _LEFT_OUT]
        has_more = len(self.names) < len(self._zip.namelist())
        self._left_out = json.loads(self._zip.read(_LEFT_OUT)) if has_more else []
        self._tables: dict[str, Tables] = {}

    def text(self, name: str) -> str | None:
        """A whole file, or None if the solver did not write it."""
        if name in self._left_out:
            raise NotKept(name)
        return decode(self._zip.read(name)) if name in self.names else None

    def tables(self, name: str) -> Tables:
        """Those of a file. It is parsed once, however many readers take a column from it."""
        if name not in self._tables:
            self._tables[name] = Tables(self.text(name) or "")
        return self._tables[name]

    def last_line(self, whole: bool = False) -> str:
        """With `whole`, it raises `NotKept` if the line's start may have been cut off."""
        _, newline, line = decode(self._zip.read(STDOUT)).strip().rpartition("\n")
        if whole and not newline and STDOUT in self._left_out:
            raise NotKept(STDOUT)
        return line

    def log(self) -> str:
        return join_logs(self._zip.read(name) for name in (STDOUT, STDERR))

    def extract(self, folder: Path) -> None:
        for name in self._zip.namelist():
            write_file(folder / name, self._zip.read(name))


def join_logs(logs: Iterable[bytes]) -> str:
    """The last lines of each stream, so that a talkative one does not hide the other."""
    ends = (decode(log[-LOG_TAIL:]).strip().splitlines()[-8:] for log in logs)
    return "\n".join(line for end in ends for line in end)
