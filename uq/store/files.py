"""Writing files so that a crash leaves the old state or the new one, never half of either."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uq.errors import StoreError

UNFINISHED = ".unfinished-"


def unfinished_beside(path: Path) -> Path:
    """A temporary name, to be renamed to `path` once it is complete."""
    return path.with_name(f"{UNFINISHED}{uuid.uuid4().hex}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report the system's refusal to write `path` in the user's terms."""
    try:
        yield
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror or error}") from error


def write_atomically(path: Path, content: bytes | str) -> None:
    temporary = unfinished_beside(path)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
