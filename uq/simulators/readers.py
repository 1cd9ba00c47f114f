"""Taking numbers from what a solver wrote."""

import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from uq.errors import SpecError, unknown
from uq.sections import Section
from uq.simulators.archive import STDERR, STDOUT, Archive
from uq.simulators.columns import read_column
from uq.simulators.patterns import read_matches
from uq.simulators.unreadable import Unreadable
from uq.tables.numbers import read_number

Reduction = Literal["last", "first", "max", "min", "mean"]
_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "max": max,
    "min": min,
    "mean": lambda values: math.fsum(values) / len(values),
}
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s,:\[\]{}"]+')


def reduce_values(values: Sequence[float], reduction: Reduction) -> float:
    # The extreme of a history that diverged is not known, wherever the NaN stands.
    if reduction not in ("first", "last") and not all(map(math.isfinite, values)):
        return math.nan
    return _REDUCTIONS[reduction](values)


def read_json(text: str) -> Any:
    """JSON, also with numbers as Fortran and C print them."""

    def respell(token: re.Match[str]) -> str:
        number = read_number(token[0])
        return token[0] if number is None else json.dumps(number)

    return json.loads(_JSON_TOKEN.sub(respell, text))


def read_last_line(archive: Archive) -> dict[str, float]:
    """The outputs of a solver that has no readers: a JSON object, or one number for `y`."""
    line = archive.last_line()
    try:
        found = read_json(line)
    except (ValueError, RecursionError):
        found = None
    named = found if isinstance(found, dict) else {"y": found} if found is not None else {}
    outputs = {
        name: math.nan if value is None else float(value)
        for name, value in named.items()
        if isinstance(value, float | bool | None)
    }
    if not outputs:
        raise Unreadable(
            f"the last line of standard output is not a JSON object of numbers: {line[:200]!r}. "
            "Print one, or give readers under model.outputs"
        )
    return outputs


def inside_folder(name: str) -> str:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise SpecError(f"{name!r} must be a name inside the call's own folder")
    return str(path)


def check_regex(regex: str) -> re.Pattern[str]:
    try:
        return re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise SpecError(f"not a regular expression: {error}", "regex") from error


class InFile(Section):
    file: Annotated[str, AfterValidator(inside_folder)] = "stdout"
    """A file that the solver writes in its folder, or `stdout` or `stderr`."""

    @property
    def source(self) -> str:
        """The file's name in a call's archive."""
        return {"stdout": STDOUT, "stderr": STDERR}.get(self.file, self.file)


class Reader(InFile):
    """How to find one output: give one of `regex`, `json` and `column`."""

    regex: str | None = None
    """A regular expression whose one group is the number."""
    json_key: str | None = Field(default=None, alias="json")
    """A key of a JSON document. Dots lead into objects and lists: `modes.0.frequency`."""
    column: Annotated[StrictInt, Field(ge=1)] | str | None = None
    """A column of a table, by its heading or by its position from 1."""
    reduce: Reduction = "last"
    """Which number to take where there are several."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.regex, self.json_key, self.column)) != 1:
            raise SpecError("give exactly one of 'regex', 'json' and 'column'")
        if self.column == "0" or str(self.column).startswith("-"):
            raise SpecError("columns are counted from 1", "column")
        if self.regex is not None and check_regex(self.regex).groups > 1:
            raise SpecError("must have one group, the number; write others as (?:...)", "regex")
        return self

    def history(self, archive: Archive) -> list[float]:
        """All the numbers that it finds, of which there is at least one."""
        text = archive.text(self.source)
        if text is None:
            raise Unreadable(f"the solver wrote no {unknown('file', self.file, archive.names)[8:]}")
        if self.regex is not None:
            values = read_matches(text, self.regex)
        elif self.json_key is not None:
            values = _by_key(text, self.json_key)
        else:
            values = read_column(text, self.column or 1)
        if not values:
            way = self.regex or self.json_key or f"column {self.column}"
            raise Unreadable(f"'{way}' finds nothing in {self.file}")
        return values


def _by_key(text: str, path: str) -> list[float]:
    try:
        try:
            node = read_json(text)
        except ValueError:
            node = read_json(text.strip().rpartition("\n")[2])  # a log that ends in JSON
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"the text is not JSON: {error}") from error
    for key in [path] if isinstance(node, dict) and path in node else path.split("."):
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        if not isinstance(node, dict) or key not in node:
            raise Unreadable(unknown("JSON key", key, node if isinstance(node, dict) else ()))
        node = node[key]
    values = [read_number(str(v)) if isinstance(v, str) else v for v in _listed(node)]
    if not all(isinstance(value, float | bool) for value in values):
        raise Unreadable(f"the JSON key {path!r} holds {node!r:.60}, which is not a number")
    return [float(value or 0) for value in values]


def _listed(node: Any) -> list[Any]:
    return node if isinstance(node, list) else [node]
