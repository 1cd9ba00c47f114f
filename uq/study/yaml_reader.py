"""YAML 1.2 and JSON as plain data, with the line of every key.

PyYAML parses the syntax. Its own loaders are not used: they type values by YAML 1.1, where `1e-4`
is text and `no` is false, accept repeated keys, and put no limit on aliases.
"""

import copy
import json
import re
from typing import Any, NamedTuple

import yaml

from uq.errors import Key, SpecError
from uq.text import UNDECODABLE

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 100_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\ud[89ab]\w\w\\ud[c-f]\w\w", re.IGNORECASE)
_TOO_DEEP = f"the nesting exceeds the limit of {MAX_DEPTH} levels"
_CORE_TAG = "tag:yaml.org,2002:"


class TextError(SpecError):
    """The text cannot be read as data."""

    def __init__(self, message: str, line: int, *key: str | int) -> None:
        super().__init__(message, *key)
        self.line = line


class Parsed(NamedTuple):
    value: Any
    lines: dict[Key, int]


def parse_yaml(text: str) -> Parsed:
    # Pasting from a web page or a word processor brings no-break spaces.
    text = text.replace("\u00a0", " ")
    if text.lstrip().startswith("{"):  # JSON writes rare characters in a way that YAML refuses
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line if mark else 0, text.rstrip().count("\n"))
        problem = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        if "nesting depth" in problem:  # the parser's own limit, met as it looks ahead
            problem = _TOO_DEEP
        # The parser may stop at the tab, after the last line of text, or only at a later line.
        stop = mark.line if mark else 0
        lines = text.split("\n")[: stop + 1]
        tabbed = [place for place, each in enumerate(lines) if re.match(r"[ -]*\t", each)]
        if tabbed and (tabbed[-1] == stop or not text.lstrip().startswith("{")):
            problem += f"; line {tabbed[-1] + 1} has a tab: indent with spaces, not tabs"
        raise TextError(problem, line + 1) from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n")
        raise TextError("this is not a text file: it holds a control character", line + 1) from None


def _plain_value(text: str) -> Any:
    if text.lower() in _WORDS and text in (text.lower(), text.upper(), text.title()):
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if re.fullmatch(r"0x[0-9a-fA-F]{1,30}|0o[0-7]{1,30}", text):
        return int(text, 0)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


class _Anchored(NamedTuple):
    value: Any
    size: int
    depth: int


class _Builder:
    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._lines: dict[Key, int] = {}
        self._anchors: dict[str, _Anchored] = {}
        self._size = 0
        self._deepest = 0

    def document(self) -> Parsed:
        value = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found = self._node(event, ())
                if value is not None and found is not None:
                    raise TextError("a study file holds one document only", _line(event))
                value = found if value is None else value
        return Parsed(value, self._lines)

    def _count(self, size: int, depth: int, event: Any) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if self._size > MAX_VALUES:
            problem = f"the study exceeds the limit of {MAX_VALUES:,} values, aliases expanded"
            raise TextError(problem, _line(event))
        if depth > MAX_DEPTH:
            raise TextError(_TOO_DEEP, _line(event))

    def _node(self, event: Any, key: Key) -> Any:
        self._lines.setdefault(key, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise TextError(f"the alias *{event.anchor} has no anchor", _line(event), *key)
            value, size, depth = self._anchors[event.anchor]
            self._count(size, len(key) + depth, event)
            return copy.deepcopy(value)
        tag = (event.tag or "").removeprefix(_CORE_TAG)
        if tag not in ("", "!", "str", "int", "float", "bool", "null", "map", "seq"):
            raise TextError(f"the tag {tag!r} is not allowed in a study", _line(event), *key)
        size, outer, self._deepest = self._size, self._deepest, 0
        self._count(1, len(key), event)
        if isinstance(event, yaml.ScalarEvent):
            value = self._text(event, key)
            self._count(len(value) // 100, len(key), event)  # long text weighs more when aliased
            if tag not in ("!", "str") and (tag or not event.style):
                value = _plain_value(value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._node(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(
                value, self._size - size, self._deepest - len(key)
            )
        self._deepest = max(outer, self._deepest)
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                problem = 'a key must be text; a placeholder needs quotes, as in "{{ load }}"'
                raise TextError(problem, _line(event), *key)
            name = self._text(event, key)  # as typed, so that an input may be called `true`
            if name in own:
                problem = f"this key is given twice, first on line {self._lines[(*key, name)]}"
                raise TextError(problem, _line(event), *key, name)
            self._lines[(*key, name)] = _line(event)
            value = self._node(next(self._events), (*key, name))
            if name != "<<":
                own[name] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise TextError("only mappings can be merged", _line(event), *key)
                merged |= {k: v for k, v in source.items() if k not in merged}
        return merged | own

    def _text(self, event: Any, key: Key) -> str:
        text: str = event.value
        if UNDECODABLE in text:
            problem = f"{text[:40]!r} holds a character that is not UTF-8: save the file as UTF-8"
            raise TextError(problem, _line(event), *key)
        if not event.style and text.startswith(("“", "„", "‘", "«")):
            problem = f'use straight quotes ("), not curly ones as in {text[:40]}'
            raise TextError(problem, _line(event), *key)
        return text


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
