"""The journal: every finished call of a store, in SQLite. Only drivers write to it."""

import contextlib
import hashlib
import json
import math
import os
import shutil
import sqlite3
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import StoreError
from uq.execution.simulator import Call, Fault

_SCHEMA = """
CREATE TABLE IF NOT EXISTS calls (
    key BLOB NOT NULL UNIQUE,  -- hash of the model's fingerprint and the point
    model TEXT NOT NULL,       -- start of the model's fingerprint
    point BLOB NOT NULL,       -- little-endian float64, in the order of the inputs' sorted names
    outputs TEXT NOT NULL,     -- JSON object, or with curves a blob: see `_packed`
    fault TEXT,                -- JSON [kind, message, log], or null if the call ran to its end
    seconds REAL NOT NULL,
    attempts INTEGER NOT NULL,
    timeout REAL,
    reading TEXT NOT NULL,     -- hash of the readers at the time
    archive BLOB               -- zip of a solver's files
)"""
# A result replaces a failure, but not the result that another run recorded first.
_UPSERT = """
ON CONFLICT (key) DO UPDATE SET
    (outputs, fault, seconds, attempts, timeout, reading, archive) = (
        excluded.outputs, excluded.fault, excluded.seconds, excluded.attempts, excluded.timeout,
        excluded.reading, excluded.archive)
WHERE excluded.attempts > calls.attempts OR (calls.fault IS NOT NULL AND excluded.fault IS NULL)"""
_INSERT = f"INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) {_UPSERT}"
_BUSY_SECONDS = 120
_RESERVE_BYTES = 2**23
_WORTH_A_FLUSH_SECONDS = 0.05
MODEL_DIGITS = 16


class Entry(NamedTuple):
    call: Call
    attempts: int
    timeout: float | None
    reading: str


class JournalFull(StoreError):
    """The journal cannot take more calls. The ones just given to it were saved beside it."""


class Points:
    """The journal's view of a batch: one key and one byte string per point."""

    def __init__(self, fingerprint: str, names: Sequence[str], x: Floats) -> None:
        self.model = fingerprint[:MODEL_DIGITS]
        # Adding zero turns -0.0 into 0.0. Sorting makes the order of the inputs irrelevant.
        ordered = np.ascontiguousarray(x[:, np.argsort(names)] + 0.0, dtype="<f8")
        self.packed = [row.tobytes() for row in ordered]
        self.keys = [_key(fingerprint, row) for row in self.packed]


def _key(fingerprint: str, packed: bytes) -> bytes:
    return hashlib.sha256(fingerprint.encode() + packed).digest()[:16]


def _packed(outputs: Mapping[str, Any]) -> str | bytes:
    """With curves: JSON in which each has its shape, a zero byte, and their float64 values."""
    curves = {name: each for name, each in outputs.items() if isinstance(each, np.ndarray)}
    text = json.dumps({**outputs, **{name: each.shape for name, each in curves.items()}})
    values = [each.astype("<f8").tobytes() for each in curves.values()]
    return b"".join([text.encode(), b"\0", *values]) if curves else text


def _unpacked(stored: str | bytes) -> dict[str, Any]:
    if isinstance(stored, str):
        return dict(json.loads(stored))
    text, _, rest = stored.partition(b"\0")
    outputs, values = dict(json.loads(text)), np.frombuffer(rest, "<f8")
    for name, shape in outputs.items():
        if isinstance(shape, list):
            own, values = np.split(values, [math.prod(shape)])
            outputs[name] = own.reshape(shape)
    return outputs


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._reserve = path.with_name("journal.reserve")
        self._overflow: sqlite3.Connection | None = None
        self._flushes = True
        self._turn = threading.RLock()  # The variants that share an emulator share a connection.
        with self._explained():
            self._db = _connect(path)
            self._absorb_overflow()

    def close(self) -> None:
        self._db.close()
        if self._overflow:
            self._overflow.close()

    def find(self, keys: Sequence[bytes]) -> Iterator[tuple[bytes, Entry]]:
        """The entries of those keys that are in the journal, one at a time."""
        columns = "key, outputs, fault, archive, seconds, attempts, timeout, reading"
        for start in range(0, len(keys), 500):
            part = keys[start : start + 500]
            query = f"SELECT {columns} FROM calls WHERE key IN ({','.join('?' * len(part))})"
            with self._turn, self._explained():
                for key, outputs, fault, archive, seconds, *rest in self._db.execute(query, part):
                    fault = Fault(*json.loads(fault)) if fault else None
                    yield key, Entry(Call(_unpacked(outputs), fault, archive, seconds), *rest)

    def record(self, points: Points, entries: Mapping[int, Entry]) -> None:
        """Commit the entries of some rows of a batch."""
        rows = [
            (
                points.keys[row],
                points.model,
                points.packed[row],
                _packed(call.outputs),
                json.dumps(call.fault) if call.fault else None,
                call.seconds,
                *rest,
                call.archive,
            )
            for row, (call, *rest) in entries.items()
        ]
        with self._turn:
            self._commit(rows, sum(entry.call.seconds for entry in entries.values()))

    def _commit(self, rows: Sequence[Sequence[object]], seconds: float) -> None:
        if self._overflow is None:
            try:
                self._set_flushing(seconds)
                with self._db:
                    self._db.executemany(_INSERT, rows)
                return
            except sqlite3.Error as error:
                self._refusal = str(error)
        problem = f"cannot write to the journal {self._path}: {self._refusal}."
        try:
            self._reserve.unlink(missing_ok=True)
            if self._overflow is None:
                name = f"journal-overflow-{uuid.uuid4().hex}.sqlite"
                self._overflow = _connect(self._path.with_name(name), shared=False)
            with self._overflow:
                self._overflow.executemany(_INSERT, rows)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"{problem} The last {len(rows)} call(s) were not saved.") from error
        raise JournalFull(f"{problem} Every finished call is kept: make room and run again.")

    def adopt(self, former: str, fingerprint: str) -> None:
        """Copy the calls of a model that was known by another fingerprint."""
        # Without an index, each run of such a model would scan all calls. Other stores need none.
        with contextlib.suppress(sqlite3.Error):
            self._db.execute("CREATE INDEX IF NOT EXISTS calls_by_model ON calls (model)")
        with self._explained(), self._db:
            found = self._db.execute("SELECT * FROM calls WHERE model = ?", [former[:MODEL_DIGITS]])
            rows = [
                (_key(fingerprint, point), fingerprint[:MODEL_DIGITS], point, *rest)
                for _, _, point, *rest in found
            ]
            self._db.executemany(_INSERT, rows)

    def reserve_room(self) -> None:
        """Set some disk aside, to be given up for the calls in flight if the disk fills."""
        with contextlib.suppress(OSError), self._reserve.open("xb") as file:
            size = min(_RESERVE_BYTES, shutil.disk_usage(self._path.parent).free // 4)
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                file.write(bytes(size))

    def usage(self) -> dict[str, tuple[int, float]]:
        """The number of calls of each model, and the seconds that they took."""
        with self._explained():
            rows = self._db.execute("SELECT model, count(*), sum(seconds) FROM calls GROUP BY 1")
            return {model: (count, seconds) for model, count, seconds in rows}

    def forget(self, models: Collection[str]) -> None:
        with self._explained():
            with self._db:
                self._db.executemany("DELETE FROM calls WHERE model = ?", [(m,) for m in models])
            self._db.execute("VACUUM")

    def _set_flushing(self, seconds: float) -> None:
        # Any commit survives a kill. Only surviving a power cut takes a flush to the disk.
        if self._flushes != (wanted := seconds > _WORTH_A_FLUSH_SECONDS):
            self._db.execute(f"PRAGMA synchronous = {'FULL' if wanted else 'NORMAL'}")
            self._flushes = wanted

    def _absorb_overflow(self) -> None:
        for path in self._path.parent.glob("journal-overflow-*.sqlite"):
            with contextlib.closing(_connect(path, shared=False)) as overflow, self._db:
                self._db.executemany(_INSERT, overflow.execute("SELECT * FROM calls"))
            path.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            message = f"cannot use the journal {self._path}: {error}"
            if error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                message += ". Rescue its calls with sqlite3's .recover, or move it away."
            raise StoreError(message) from error


def _connect(path: Path, shared: bool = True) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=_BUSY_SECONDS, check_same_thread=False)
    deadline = time.monotonic() + _BUSY_SECONDS
    while shared:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # Two runs that create a store at once: this pragma does not wait for the other.
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    db.execute("PRAGMA synchronous = FULL")
    db.execute(_SCHEMA)
    return db
