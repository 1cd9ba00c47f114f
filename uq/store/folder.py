"""The store's folder: its layout, its format version, and its lock."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uq.errors import StoreError, UsageError
from uq.hashing import hash_bytes
from uq.store.files import write_atomically, writing
from uq.text import slug

FORMAT = 1
DEFAULT_STORE = ".uq"


class Store:
    def __init__(self, root: str | os.PathLike[str], *, create: bool = False) -> None:
        self.root = Path(root).expanduser().absolute()
        self.journal = self.root / "journal.sqlite"
        self.stages = self.root / "stages"
        self.runs = self.root / "runs"
        self.sources = self.root / "sources"
        self.failures = self.root / "failures"
        self.starts = self.root / "starts"
        self.turns = self.root / "turns"
        marker = self.root / "store.json"
        if not marker.is_file():
            if not create:
                raise UsageError(f"there is no store in {self.root}: name one with --store")
            # `uq gc` removes what it does not know from these folders.
            for folder in (self.stages, self.runs, self.sources, self.failures, self.starts):
                if folder.exists() and not marker.is_file() and not self.journal.exists():
                    raise UsageError(f"{self.root} is not a store, but holds {folder.name}")
            write_atomically(marker, json.dumps({"format": FORMAT}) + "\n")
        try:
            found = int(json.loads(marker.read_bytes())["format"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StoreError(f"cannot read the store's format from {marker}: {error}") from error
        if found > FORMAT:
            raise StoreError(
                f"the store in {self.root} has format {found}, which is newer than format "
                f"{FORMAT} of this uq-pipeline. Upgrade it, or name another store with --store."
            )

    @classmethod
    def if_any(cls, root: str | os.PathLike[str]) -> "Store | None":
        return cls(root) if (Path(root).expanduser() / "store.json").is_file() else None

    def dataset(self, stage: str, key: str) -> Path:
        return self.stages / f"{slug(stage)}-{key[:16]}.zarr"

    def start(self, dataset: str) -> Path:
        """The record of the earlier calls from which this dataset's stage starts."""
        return self.starts / Path(dataset).with_suffix(".json").name

    def keep_source(self, content: bytes) -> str:
        """Keep a copy of a study's text or a model's file, and return its hash."""
        digest = hash_bytes(content)
        if not (self.sources / digest).exists():
            write_atomically(self.sources / digest, content)
        return digest

    @contextmanager
    def lock(self, *, exclusive: bool = False) -> Iterator[None]:
        """Runs share the store. Cleaning it needs it alone, and does not wait."""
        with writing(self.root):
            file = (self.root / "lock").open("a")
        with file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH)
            except BlockingIOError:
                raise StoreError(f"a run is using {self.root}: try again once it ends") from None
            yield
