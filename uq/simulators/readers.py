"""Taking numbers from what a solver wrote."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictInt,
    ValidationError,
    model_validator,
)

from uq.errors import SpecError, unknown
from uq.sections import Section
from uq.simulators.archive import STDERR, STDOUT, Archive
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


def last_line_json(archive: Archive, whole: bool = False) -> Any:
    """None if that line is not JSON."""
    try:
        return read_json(archive.last_line(whole))
    except (ValueError, RecursionError):
        return None


def numbers_in(named: Mapping[str, Any]) -> dict[str, float]:
    return {
        name: math.nan if value is None else float(value)
        for name, value in named.items()
        if isinstance(value, float | bool | None)
    }


def read_last_line(archive: Archive) -> dict[str, float]:
    """The outputs of a solver that has no readers: a JSON object, or one number for `y`."""
    found = last_line_json(archive)
    named = found if isinstance(found, dict) else {"y": found} if found is not None else {}
    if not (outputs := numbers_in(named)):
        has_lists = any(isinstance(value, list) for value in named.values())
        cure = "Name each curve's axis under model.over" if has_lists else "Print one"
        raise Unreadable(
            "the last line of standard output is not a JSON object of numbers: "
            f"{archive.last_line()[:200]!r}. {cure}, or give readers under model.outputs"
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


class Numbers(InFile):
    """Where some numbers are: give one of `regex`, `json` and `column`."""

    regex: str | None = None
    """A regular expression whose one group is the number."""
    json_key: str | None = Field(default=None, alias="json")
    """A key of a JSON document. Dots lead into objects and lists: `modes.0.frequency`."""
    column: Annotated[StrictInt, Field(ge=1)] | str | None = None
    """A column of a table, by its heading or by its position from 1."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.regex, self.json_key, self.column)) != 1:
            raise SpecError("give exactly one of 'regex', 'json' and 'column'")
        if self.column == "0" or str(self.column).startswith("-"):
            raise SpecError("columns are counted from 1", "column")
        if self.regex is not None and check_regex(self.regex).groups > 1:
            raise SpecError("must have one group, the number; write others as (?:...)", "regex")
        return self

    def text(self, archive: Archive) -> str:
        if (text := archive.text(self.source)) is None:
            raise Unreadable(f"the solver wrote no {unknown('file', self.file, archive.names)[8:]}")
        return text

    def history(self, archive: Archive, nulls: bool = False) -> list[float]:
        """All the numbers that it finds, of which there is at least one."""
        text = self.text(archive)
        if self.regex is not None:
            values = read_matches(text, self.regex)
        elif self.json_key is not None:
            values = json_numbers(json_document(text), self.json_key, nulls)
        else:
            values = archive.tables(self.source).column(self.column or 1)
        if not values:
            way = self.regex or self.json_key or f"column {self.column}"
            raise Unreadable(f"'{way}' finds nothing in {self.file}")
        return values


def _check_steps(given: Any) -> Any:
    if isinstance(given, Mapping):
        return Numbers.model_validate(given)
    if given is True or not isinstance(given, int | str):
        raise SpecError(f"expected a column, a regex, a JSON key or false, not {given!r:.60}")
    return given


_StepForms = Numbers | Literal[False] | int | str
_Steps = Annotated[
    _StepForms,
    PlainValidator(_check_steps, json_schema_input_type=_StepForms),
    PlainSerializer(lambda steps: steps),
]


class Reader(Numbers):
    """How to find one output: give one of `regex`, `json` and `column`."""

    reduce: Reduction = "last"
    """Which number to take where there are several."""
    steps: _Steps | None = None
    """For a curve, the solver's own steps: another column, regex or JSON key, or a reader of its
    own. `false` means one value for each point of the axis. By default they are looked for."""

    @model_validator(mode="after")
    def _has_valid_steps(self) -> Self:
        try:
            _ = self.steps_source
        except ValidationError as error:
            raise SpecError(
                error.errors()[0]["msg"].removeprefix("Value error, "), "steps"
            ) from None
        return self

    @property
    def steps_source(self) -> Numbers | None:
        """They are in the reader's own file, and found in its own way, unless `steps` differs."""
        if self.steps is None or self.steps is False:
            return None
        if isinstance(self.steps, Numbers):
            given = self.steps.model_dump(by_alias=True, exclude_unset=True)
        else:
            way = "regex" if self.regex else "json" if self.json_key else "column"
            given = {way: self.steps}
        return Numbers.model_validate({"file": self.file, **given})

    @property
    def identity(self) -> dict[str, Any]:
        """A reader of a number has the identity that it had before there were curves."""
        return self.model_dump(exclude={"steps"} if self.steps is None else None)


def json_document(text: str) -> Any:
    try:
        try:
            return read_json(text)
        except ValueError:
            return read_json(text.strip().rpartition("\n")[2])  # a log that ends in JSON
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"the text is not JSON: {error}") from error


def json_numbers(node: Any, path: str, nulls: bool = False) -> list[float]:
    """With `nulls`, a null in a list is the NaN for which many writers of JSON put it."""
    for key in [path] if isinstance(node, dict) and path in node else path.split("."):
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        if not isinstance(node, dict) or key not in node:
            raise Unreadable(unknown("JSON key", key, node if isinstance(node, dict) else ()))
        node = node[key]
    if isinstance(node, list) and len(node) > 1 and nulls:
        node = [math.nan if value is None else value for value in node]
    values = [read_number(str(v)) if isinstance(v, str) else v for v in _listed(node)]
    if not all(isinstance(value, float | bool) for value in values):
        raise Unreadable(f"the JSON key {path!r} holds {node!r:.60}, which is not a number")
    return [float(value or 0) for value in values]


def _listed(node: Any) -> list[Any]:
    return node if isinstance(node, list) else [node]
