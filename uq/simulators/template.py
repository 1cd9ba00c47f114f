"""Text with `{{ name }}` or `{{ expression:format }}` placeholders. It cannot run code.

What stands between `{{ for t }}` and `{{ end t }}` is repeated for each point of the axis `t`.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from uq.axes import Axis, Curve
from uq.errors import SpecError, unknown
from uq.execution.input_types import InputTypes
from uq.execution.seeds import SEED
from uq.language import Formula, category_codes, numeric
from uq.language.parser import QUOTED
from uq.sections import Parameter, Parameters

# The look-ahead leaves the outer brace of `{{{ x }}}` as text, as SPICE and JSON need.
_PLACEHOLDER = re.compile(r"\{\{(?!\{)([^{}\n]*)\}\}")
_FORMAT = re.compile(r"[<>]?[-+ ]?#?0?\d{0,2}(\.\d{1,2})?[deEfFgG]?")
_TEXT_FORMAT = re.compile(r"[<>]?([1-9]\d?)?")
_EXPRESSION = re.compile(f"(?:{QUOTED}|[^:])*")
_SEPARATOR = re.compile(r"""\|\s*('[^']*'|"[^"]*")\s*$""")
_TAG = re.compile(r"\s*(for|end)\s+(?!(?:and|or)\b)([^\W\d]\w*)\s*")
_REST_OF_LINE = re.compile(r"[ \t]*(\n|\Z)")
_INDEX = "index"
_ALL_FLOATS = InputTypes()


class Curves(NamedTuple):
    """The curves that a template may name."""

    axes: Mapping[str, Axis] = {}
    coordinates: Mapping[str, Curve] = {}
    """Of each line, and of each mesh by the names of its columns."""
    fields: Mapping[str, Axis] = {}
    """The axis of each input that is a curve."""

    @property
    def over(self) -> dict[str, Axis]:
        return {**{name: each.axis for name, each in self.coordinates.items()}, **self.fields}


_NO_CURVES = Curves()


class _Placeholder(NamedTuple):
    formula: Formula
    format: str
    categories: Mapping[str, Sequence[str]]
    """Those of the categorical inputs that it names."""
    is_count: bool
    """It names an integer input or the index, and no number that is not an integer."""
    axis: Axis | None = None
    separator: str = " "

    def fill(self, values: Mapping[str, Any]) -> str:
        if self.axis:
            return self.separator.join(self.at_each_point(values))
        text = self.formula.text
        return self._written(values[text] if text in values else float(self._evaluate(values)))

    def at_each_point(self, values: Mapping[str, Any]) -> Iterator[str]:
        return map(self._written, self._evaluate(values).astype(float).tolist())

    def _written(self, value: Parameter) -> str:
        if isinstance(value, str):
            return format(value, self.format) if self.categories else value
        if isinstance(value, bool) and not self.format:
            return str(value).lower()
        if self.is_count:  # An integer's format cannot have a precision.
            value = int(value) if value % 1 == 0 and "." not in self.format else float(value)
        return format(round(value) if self.format.endswith("d") else value, self.format)

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        codes = {name: texts.index(str(values[name])) for name, texts in self.categories.items()}
        numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
        return self.formula({**numbers, **category_codes(self.categories), **codes})


class _Repeat(NamedTuple):
    axis: Axis
    separator: str
    parts: list[str | _Placeholder]

    def fill(self, values: Mapping[str, Any]) -> str:
        size = len(self.axis)
        values = {**values, _INDEX: Curve(np.arange(1.0, size + 1), self.axis)}

        def texts(part: str | _Placeholder) -> Iterator[str]:
            if isinstance(part, str):
                return repeat(part, size)
            if part.axis and part.axis.name == self.axis.name:
                return part.at_each_point(values)
            return repeat(part.fill(values), size)

        return self.separator.join(map("".join, zip(*map(texts, self.parts), strict=True)))


class Template:
    def __init__(
        self,
        text: str,
        inputs: Collection[str],
        parameters: Parameters,
        types: InputTypes = _ALL_FLOATS,
        curves: Curves = _NO_CURVES,
    ) -> None:
        self._parts = _parse(text, _Scope(inputs, parameters, types, curves))
        repeats = [part for part in self._parts if isinstance(part, _Repeat)]
        outside = _names_in(self._parts)
        self.names = outside | _names_in([*chain(*(each.parts for each in repeats))]) - {_INDEX}
        self._coordinates = {n: each for n, each in curves.coordinates.items() if n in self.names}
        self._fields = {n: axis for n, axis in curves.fields.items() if n in self.names}
        named = [axis for name, axis in curves.over.items() if name in self.names]
        self.axes = {axis.name: axis for axis in (*named, *(each.axis for each in repeats))}
        """Those on whose points its text depends."""

    def fill(self, values: Mapping[str, Any]) -> str:
        """A field's value is an array."""
        fields = {n: Curve(np.asarray(values[n]), axis) for n, axis in self._fields.items()}
        values = {**values, **self._coordinates, **fields}
        return "".join(part if isinstance(part, str) else part.fill(values) for part in self._parts)


class _Scope(NamedTuple):
    """What a placeholder may name."""

    inputs: Collection[str]
    parameters: Parameters
    types: InputTypes
    curves: Curves


def _names_in(parts: Sequence[str | _Placeholder | _Repeat]) -> set[str]:
    formulas = [part.formula for part in parts if isinstance(part, _Placeholder)]
    return {name for formula in formulas for name in formula.variables}


def _parse(text: str, scope: _Scope) -> list[str | _Placeholder | _Repeat]:
    def located(match: re.Match[str], problem: object) -> SpecError:
        line = text.count("\n", 0, match.start()) + 1
        where = f"on line {line}, " if "\n" in text else ""
        return SpecError(f"{where}in {match[0][:60]}: {problem}")

    parts: list[str | _Placeholder | _Repeat] = []
    position, loop, opening = 0, None, None
    for match in _PLACEHOLDER.finditer(text):
        inside, separator = _without_separator(match[1])
        start, end = _line_of(match) if (tag := _TAG.fullmatch(inside)) else match.span()
        (loop.parts if loop else parts).append(text[position:start])
        position = end
        try:
            if not tag:
                placeholder = _read(inside, separator, scope, loop and loop.axis)
                (loop.parts if loop else parts).append(placeholder)
            elif loop:
                if tag.groups() != ("end", loop.axis.name):
                    raise SpecError(f"expected {{{{ end {loop.axis.name} }}}} first")
                loop = None
            elif tag[1] == "end":
                raise SpecError(f"no {{{{ for {tag[2]} }}}} stands before it")
            elif tag[2] not in scope.curves.axes:
                raise SpecError(unknown("axis", tag[2], scope.curves.axes))
            else:
                loop, opening = _Repeat(scope.curves.axes[tag[2]], separator or "", []), match
                parts.append(loop)
        except SpecError as error:
            raise located(match, error) from None
    if loop and opening:
        raise located(opening, f"no {{{{ end {loop.axis.name} }}}} follows it")
    return [*parts, text[position:]]


def _without_separator(inside: str) -> tuple[str, str | None]:
    if not (found := _SEPARATOR.search(inside)):
        return inside, None
    return inside[: found.start()], found[1][1:-1].replace("\\n", "\n").replace("\\t", "\t")


def _line_of(tag: re.Match[str]) -> tuple[int, int]:
    """A tag that is alone on its line leaves no empty line, which would end many a card."""
    start, rest = (
        tag.string.rfind("\n", 0, tag.start()) + 1,
        _REST_OF_LINE.match(tag.string, tag.end()),
    )
    is_first = not tag.string[start : tag.start()].strip()
    return (start, rest.end()) if rest and is_first else tag.span()


def _read(inside: str, separator: str | None, scope: _Scope, loop: Axis | None) -> _Placeholder:
    inputs, parameters, types, curves = scope
    expression = _EXPRESSION.findall(inside)[0]
    formula, spec = Formula(expression.strip()), inside[len(expression) + 1 :].strip()
    over, integers = curves.over, {*types.integers}
    if _INDEX in formula.variables and loop:
        if _INDEX in (*inputs, *parameters, *over):
            raise SpecError(f"{_INDEX} is the point's number here: rename the study's {_INDEX}")
        over[_INDEX] = loop
        integers.add(_INDEX)
    categories = {
        name: texts for name, texts in types.categories.items() if name in formula.variables
    }
    if formula.text in categories:
        if not _TEXT_FORMAT.fullmatch(spec):
            raise SpecError(f"{formula.text} is text, so its format can only be a width, as in >12")
        return _Placeholder(formula, spec, categories, is_count=False)
    if SEED in formula.variables and SEED not in (*inputs, *parameters):
        raise SpecError(f"set stochastic: true to give each call a {SEED}")
    if formula.text not in parameters:
        known = [*inputs, *numeric(parameters), *category_codes(types.categories), *over]
        formula.check_names(dict.fromkeys(known), "input or parameter", over)
    axis = formula.axis(over)
    if separator is not None and (axis is None or axis is loop):
        raise SpecError("it gives one number, so there is nothing to separate")
    others = {*formula.variables} - {*integers, *categories, *category_codes(categories)}
    is_count = any(name in integers for name in formula.variables) and all(
        isinstance(parameters.get(name), int) for name in others
    )
    try:
        if not _FORMAT.fullmatch(spec):
            raise ValueError
        between = " " if separator is None else separator
        placeholder = _Placeholder(formula, spec, categories, is_count, axis, between)
        format(1 if spec.endswith("d") else 1.0, spec)
        if formula.text in parameters:
            placeholder.fill(parameters)
    except ValueError:
        raise SpecError(f"{spec!r} is not a number format such as .6e, 12.4f or d") from None
    return placeholder
