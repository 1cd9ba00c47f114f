"""How a formula compares a categorical input with a text.

The input's value is the place of its text among its categories. The parser turns the text into the
name of a constant that holds such a place, so that evaluating a formula takes only numbers.
"""

import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

_CODE_NAME = re.compile(r"""(\w+)=('.*'|".*")""")


def code_name(name: str, text: str) -> str:
    """That of the constant for one category of the input `name`. No formula can spell it."""
    return f"{name}={text!r}"


def category_codes(categories: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """The constants by which a formula compares a categorical input with a text."""
    return {
        code_name(name, text): float(code)
        for name, texts in categories.items()
        for code, text in enumerate(texts)
    }


def categories_among(names: Iterable[str]) -> dict[str, list[str]]:
    """The texts of each input, as far as `names` has the constants for them."""
    found: dict[str, list[str]] = {}
    for match in filter(None, map(_CODE_NAME.fullmatch, names)):
        with suppress(SyntaxError, ValueError):  # A model may give its outputs any names.
            text = str(ast.literal_eval(match[2]))
            found.setdefault(match[1], []).append(text)
    return found


def without_codes(names: Iterable[str]) -> list[str]:
    """The names that a user can write."""
    return [name for name in names if not _CODE_NAME.fullmatch(name)]
