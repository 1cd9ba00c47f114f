"""A study as plain data, which remembers where each key came from."""

import json
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from uq.errors import Key, SpecError, StudyError, unknown
from uq.inputs.foreign import is_openturns
from uq.study.openturns_objects import translate_objects
from uq.study.yaml_reader import MAX_BYTES, MAX_DEPTH, MAX_VALUES, TextError, parse_yaml
from uq.text import decode

_MOST_PROBLEMS = 10


@dataclass
class Document:
    data: Any
    text: str
    folder: Path
    """Relative paths start here."""
    path: Path | None = None
    lines: Mapping[Key, int] = field(default_factory=dict)
    overrides: list[str] = field(default_factory=list)
    added: dict[Key, list[str]] = field(default_factory=dict)
    """The keys that only an override gave, each with the keys that were beside it."""
    _overridden: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def from_file(cls, file: str | os.PathLike[str]) -> Self:
        path = Path(os.path.abspath(Path(file).expanduser()))
        try:
            with path.open("rb") as stream:
                content = stream.read(MAX_BYTES + 1)
        except FileNotFoundError:
            beside = [
                p.name for p in path.parent.glob("*") if p.suffix in (".yaml", ".yml", ".json")
            ]
            raise StudyError(
                f"{file}: {unknown('study file', path.name, sorted(beside))}"
            ) from None
        except OSError as error:
            raise StudyError(f"{file}: cannot read the study file: {error.strerror}") from None
        if len(content) > MAX_BYTES:
            raise StudyError(f"{file}: the file is larger than the limit of {MAX_BYTES >> 20} MiB")
        return cls.from_text(decode(content), path.parent, path)

    @classmethod
    def from_text(cls, text: str, folder: Path, path: Path | None) -> Self:
        document = cls(None, text, folder, path)
        try:
            document.data, document.lines = parse_yaml(text)
        except TextError as error:
            document.lines = {error.key: error.line}
            raise document.error([error]) from None
        return document

    @classmethod
    def from_mapping(cls, study: Mapping[str, Any]) -> Self:
        document = cls(None, "", Path.cwd())
        try:
            document.data = _plain(study, (), iter(range(MAX_VALUES)))
            translate_objects(document.data)
        except SpecError as error:
            raise document.error([error]) from None
        document.text = json.dumps(document.data, indent=1, ensure_ascii=False, default=_name_of)
        return document

    def copy(self) -> Self:
        return replace(
            self,
            data=_plain(self.data, (), iter(range(2 * MAX_VALUES))),
            overrides=list(self.overrides),
            added=dict(self.added),
            _overridden=dict(self._overridden),
        )

    def override(self, assignment: str, *, quietly: bool = False) -> None:
        """Apply `key=value`. Dots lead into the study, and the value is YAML; null removes.

        Errors call it a `--set`, unless it is applied `quietly`.
        """
        dotted, equals, text = assignment.partition("=")
        try:
            if not equals or not dotted.strip():
                raise SpecError("expected key=value, such as seed=2 or inputs.load.std=300")
            parts = re.sub(r"\[(\d+)\]", r".\1", dotted.strip()).split(".")
            key = self._assign(parts, parse_yaml(text).value)
        except SpecError as error:
            raise StudyError(f"{'' if quietly else '--set '}{assignment}: {error}") from None
        self.overrides.append(assignment)
        if not quietly:
            self._overridden[key] = assignment

    def error(self, problems: Iterable[SpecError]) -> StudyError:
        messages = list(dict.fromkeys(self._describe(problem) for problem in problems))
        if len(messages) > _MOST_PROBLEMS:
            messages[_MOST_PROBLEMS:] = [f"... and {len(messages) - _MOST_PROBLEMS} more"]
        return StudyError("\n".join(messages))

    def _assign(self, parts: list[str], value: Any) -> Key:
        node, key = self.data, list[str | int]()
        while True:
            step: str | int
            if isinstance(node, list):
                if not parts[0].isdecimal() or int(parts[0]) >= len(node):
                    raise SpecError(f"{_dotted(key)} has items 0 to {len(node) - 1}")
                step, parts = int(parts[0]), parts[1:]
            elif isinstance(node, dict):
                # A name may itself hold dots.
                lengths = range(len(parts), 1, -1)
                length = next((n for n in lengths if ".".join(parts[:n]) in node), 1)
                step, parts = ".".join(parts[:length]), parts[length:]
                if step not in node:
                    if value is None:
                        raise SpecError(unknown("key", step, node))
                    self.added[(*key, step)] = list(node)
                    node[step] = None
            else:
                raise SpecError(f"{_dotted(key) or 'the study'} has no keys inside it")
            key.append(step)
            if len(key) == 2 and key[0] == "parameters":
                parts = _within_parameter(node, step, parts, value)
            if not parts:
                break
            if node[step] is None:
                node[step] = {}
            node = node[step]
        if value is None and isinstance(node, dict):
            del node[step]
        else:
            node[step] = value
        return tuple(key)

    def _describe(self, problem: SpecError) -> str:
        key = problem.key
        place = _shortest(self.path) if self.path else "study"
        for changed, assignment in reversed(self._overridden.items()):
            if key[: len(changed)] == changed or (key in self.added and changed[: len(key)] == key):
                place += f" (--set {assignment})"
                if len(key) == 2 and len(changed) > 2 and self.added.get(key):
                    # A misspelt name makes a new entry, which then lacks everything.
                    problem = SpecError(unknown("name", key[-1], self.added[key]))
                break
        else:
            nearest = (key[:length] for length in range(len(key), -1, -1))
            if line := next((self.lines[k] for k in nearest if k in self.lines), None):
                place += f":{line}"
        return ": ".join(filter(None, [place, _dotted(key), str(problem)]))


def _within_parameter(parameters: Any, name: str | int, parts: list[str], value: Any) -> list[str]:
    """The rest of a key, such that a new value keeps the unit, and a new unit keeps the value."""
    written = parameters[name]
    if not isinstance(written, dict):
        if parts[:1] in (["value"], ["unit"], ["description"]) and written is not None:
            parameters[name] = {"value": written}
        return parts
    return parts or ([] if value is None or isinstance(value, dict) else ["value"])


def _dotted(key: Iterable[str | int]) -> str:
    return ".".join(map(str, key))


def _shortest(path: Path) -> str:
    return min(str(path), os.path.relpath(path), key=len)


def _name_of(value: object) -> str:
    return f"<{getattr(value, '__qualname__', type(value).__qualname__)}>"


def _plain(value: Any, key: Key, allowance: Iterator[int]) -> Any:
    """A copy of a study from Python, with NumPy's and pathlib's types as those of a file."""
    if len(key) > MAX_DEPTH or next(allowance, None) is None:
        raise SpecError(f"the study exceeds {MAX_DEPTH} levels or {MAX_VALUES:,} values", *key[:3])
    if is_openturns(value, "Point", "Sample"):
        value = np.array(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): _plain(v, (*key, str(k)), allowance) for k, v in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*key, index), allowance) for index, item in enumerate(value)]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value
