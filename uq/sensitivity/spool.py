"""Curves that arrive call by call, and are read back a stretch of their axis at a time."""

import tempfile
import weakref

import numpy as np

from uq.arrays import Floats
from uq.errors import UQError

_IN_MEMORY = 2**26  # Bytes. Beyond them, the curves go to a temporary file without a name.


class Spool:
    """An index at one point needs every call, and 10,000 long curves would fill the memory."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._blocks: list[tuple[int, int]] = []
        """The offset of each block, and its number of curves."""
        self._rows = 0

    def add(self, curves: Floats) -> Floats:
        """The row that each of these curves gets, or NaN for that of a failed call."""
        try:
            self._blocks.append((self._file.seek(0, 2), len(curves)))
            self._file.write(np.ascontiguousarray(curves.T, dtype=float).data)
            self._file.flush()
        except OSError as error:
            raise UQError(
                f"the curves cannot be kept in {tempfile.gettempdir()}: {error.strerror}. Set "
                "TMPDIR to a folder with 8 bytes of room for each point of each call"
            ) from None
        rows, self._rows = self._rows + np.arange(len(curves)), self._rows + len(curves)
        return np.where(np.isfinite(curves).all(axis=1), rows, np.nan)

    def read(self, start: int, stop: int) -> Floats:
        """These points of every curve, of shape (rows, points)."""
        parts = []
        for offset, count in self._blocks:
            self._file.seek(offset + 8 * count * start)
            values = np.frombuffer(self._file.read(8 * count * (stop - start)))
            parts.append(values.reshape(-1, count).T)
        return np.vstack(parts)
