"""Text with `{{ name }}` or `{{ expression:format }}` placeholders. It cannot run code."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from uq.errors import SpecError
from uq.execution.seeds import SEED
from uq.language import Formula, numeric
from uq.sections import Parameter, Parameters

# The look-ahead leaves the outer brace of `{{{ x }}}` as text, as SPICE and JSON need.
_PLACEHOLDER = re.compile(r"\{\{(?!\{)([^{}\n]*)\}\}")
_FORMAT = re.compile(r"[<>]?[-+ ]?#?0?\d{0,2}(\.\d{1,2})?[deEfFgG]?")


class _Placeholder(NamedTuple):
    formula: Formula
    format: str

    def fill(self, values: Mapping[str, Parameter]) -> str:
        text = self.formula.text
        value = values[text] if text in values else float(self.formula(numeric(values)))
        if isinstance(value, str):
            return value
        if isinstance(value, bool) and not self.format:
            return str(value).lower()
        return format(round(value) if self.format.endswith("d") else value, self.format)


class Template:
    def __init__(self, text: str, inputs: Collection[str], parameters: Parameters) -> None:
        self._parts: list[str | _Placeholder] = []
        position = 0
        for match in _PLACEHOLDER.finditer(text):
            try:
                placeholder = _read(match[1], inputs, parameters)
            except SpecError as error:
                line = text.count("\n", 0, match.start()) + 1
                where = f"on line {line}, " if "\n" in text else ""
                raise SpecError(f"{where}in {match[0][:60]}: {error}") from None
            self._parts += [text[position : match.start()], placeholder]
            position = match.end()
        self._parts.append(text[position:])
        self.names = {
            name for part in self._parts if not isinstance(part, str) for name in part.formula.names
        }

    def fill(self, values: Mapping[str, Parameter]) -> str:
        return "".join(part if isinstance(part, str) else part.fill(values) for part in self._parts)


def _read(inside: str, inputs: Collection[str], parameters: Parameters) -> _Placeholder:
    expression, _, spec = inside.partition(":")
    formula, spec = Formula(expression.strip()), spec.strip()
    if SEED in formula.names and SEED not in (*inputs, *parameters):
        raise SpecError(f"set stochastic: true to give each call a {SEED}")
    if formula.text not in parameters:
        formula.check_names([*inputs, *numeric(parameters)], "input or parameter")
    try:
        if not _FORMAT.fullmatch(spec):
            raise ValueError
        placeholder = _Placeholder(formula, spec)
        format(1 if spec.endswith("d") else 1.0, spec)
        if formula.text in parameters:
            placeholder.fill(parameters)
    except ValueError:
        raise SpecError(f"{spec!r} is not a number format such as .6e, 12.4f or d") from None
    return placeholder
