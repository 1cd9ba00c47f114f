"""Content hashes that are the same in every process."""

import hashlib
import json
from pathlib import Path

_PACKAGE = Path(__file__).parent


def hash_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def hash_value(value: object) -> str:
    """Hash anything that JSON can hold. The order of a mapping's keys does not count."""
    return hash_bytes(json.dumps(value, sort_keys=True, separators=(",", ":")).encode())


def own_source(part: str) -> bytes:
    """The source of a subpackage or a module of uq, such as `study/plan`, with Unix line ends."""
    folder = _PACKAGE / part
    files = sorted(folder.rglob("*.py")) if folder.is_dir() else [folder.with_suffix(".py")]
    return b"\n".join(file.read_bytes() for file in files).replace(b"\r\n", b"\n")


def hash_source(*parts: str) -> str:
    """A hash of these parts of our own code, in any order."""
    return hash_value({part: hash_bytes(own_source(part)) for part in parts})
