"""Finding and reading the files that a study names."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from uq.errors import SpecError, under, unknown
from uq.simulators.section import Surroundings

MOST_BYTES = 2**30


def locate(folder: Path, name: str) -> Path:
    """The path that `name` means in a study in `folder`. Windows' separators are understood."""
    if "\0" in name:
        raise SpecError("a file's name cannot hold a null character")
    return Path(os.path.normpath(folder / os.path.expanduser(name.replace("\\", "/"))))


def read_file(path: Path) -> bytes:
    try:
        if not path.is_file():
            beside = sorted(p.name for p in path.parent.glob("*") if p.is_file())
            raise SpecError(f"{unknown('file', path.name, beside)} in {path.parent}")
        if path.stat().st_size > MOST_BYTES:
            raise SpecError(f"{path} is larger than the limit of {MOST_BYTES >> 30} GiB")
        return path.read_bytes()
    except OSError as error:
        raise SpecError(f"cannot read {path}: {error.strerror}") from error


def collect(study: Surroundings, patterns: Sequence[str]) -> dict[Path, tuple[Path, bytes]]:
    """Each file that the names, folders or wildcards cover, with its match and its content."""
    found, folder = {}, study.folder
    for index, pattern in enumerate(patterns):
        with under(index):
            path = locate(folder, pattern)
            wild = [] if path.exists() else sorted(glob.glob(pattern, root_dir=folder))
            for match in [locate(folder, name) for name in wild] or [path]:
                for file in _files_in(match) if match.is_dir() else [match]:
                    if file != study.path or file == path:
                        found[file] = match, read_file(file)
    return found


def _files_in(folder: Path) -> list[Path]:
    # Hidden entries include the store, and caches change by themselves.
    def is_wanted(path: Path) -> bool:
        parts = path.relative_to(folder).parts
        return path.is_file() and not any(p.startswith(".") or p == "__pycache__" for p in parts)

    return sorted(filter(is_wanted, folder.rglob("*")))


def write_file(path: Path, content: bytes, executable: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    if executable:
        path.chmod(0o755)
