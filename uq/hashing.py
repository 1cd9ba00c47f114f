"""Content hashes that are the same in every process."""

import hashlib
import json


def hash_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def hash_value(value: object) -> str:
    """Hash anything that JSON can hold. The order of a mapping's keys does not count."""
    return hash_bytes(json.dumps(value, sort_keys=True, separators=(",", ":")).encode())
