"""Text with `{{ name }}` or `{{ expression:format }}` placeholders. It cannot run code."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from uq.errors import SpecError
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
_ALL_FLOATS = InputTypes()


class _Placeholder(NamedTuple):
    formula: Formula
    format: str
    categories: Mapping[str, Sequence[str]]
    """Those of the categorical inputs that it names."""
    is_count: bool
    """It names an integer input, and no number that is not an integer."""

    def fill(self, values: Mapping[str, Parameter]) -> str:
        text = self.formula.text
        value = values[text] if text in values else self._evaluate(values)
        if isinstance(value, str):
            return format(value, self.format) if self.categories else value
        if isinstance(value, bool) and not self.format:
            return str(value).lower()
        if self.is_count:  # An integer's format cannot have a precision.
            value = int(value) if value % 1 == 0 and "." not in self.format else float(value)
        return format(round(value) if self.format.endswith("d") else value, self.format)

    def _evaluate(self, values: Mapping[str, Parameter]) -> float:
        codes = {name: texts.index(str(values[name])) for name, texts in self.categories.items()}
        return float(self.formula({**numeric(values), **category_codes(self.categories), **codes}))


class Template:
    def __init__(
        self,
        text: str,
        inputs: Collection[str],
        parameters: Parameters,
        types: InputTypes = _ALL_FLOATS,
    ) -> None:
        self._parts: list[str | _Placeholder] = []
        position = 0
        for match in _PLACEHOLDER.finditer(text):
            try:
                placeholder = _read(match[1], inputs, parameters, types)
            except SpecError as error:
                line = text.count("\n", 0, match.start()) + 1
                where = f"on line {line}, " if "\n" in text else ""
                raise SpecError(f"{where}in {match[0][:60]}: {error}") from None
            self._parts += [text[position : match.start()], placeholder]
            position = match.end()
        self._parts.append(text[position:])
        self.names = {
            name
            for part in self._parts
            if not isinstance(part, str)
            for name in part.formula.variables
        }

    def fill(self, values: Mapping[str, Parameter]) -> str:
        return "".join(part if isinstance(part, str) else part.fill(values) for part in self._parts)


def _read(
    inside: str, inputs: Collection[str], parameters: Parameters, types: InputTypes
) -> _Placeholder:
    expression = _EXPRESSION.findall(inside)[0]
    formula, spec = Formula(expression.strip()), inside[len(expression) + 1 :].strip()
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
        known = [*inputs, *numeric(parameters), *category_codes(types.categories)]
        formula.check_names(known, "input or parameter")
    others = {*formula.variables} - {*types.integers, *categories, *category_codes(categories)}
    is_count = any(name in types.integers for name in formula.variables) and all(
        isinstance(parameters.get(name), int) for name in others
    )
    try:
        if not _FORMAT.fullmatch(spec):
            raise ValueError
        placeholder = _Placeholder(formula, spec, categories, is_count)
        format(1 if spec.endswith("d") else 1.0, spec)
        if formula.text in parameters:
            placeholder.fill(parameters)
    except ValueError:
        raise SpecError(f"{spec!r} is not a number format such as .6e, 12.4f or d") from None
    return placeholder
