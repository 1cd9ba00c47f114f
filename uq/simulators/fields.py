"""Splitting a line of a solver's output into its fields, also where fixed-width fields touch."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from uq.tables.numbers import is_ambiguous, read_number

_DECIMAL = r"(?:\d+\.\d*|\.\d+)"
_EXPONENT = r"[eEdDqQ][-+]?\d+"
# Fortran drops the letter from an exponent of three digits, as in 0.1234+105.
LETTERLESS = r"(?<!\d)\d{0,3}\.\d+[-+][1-9]\d{2,3}(?![\d.])"
NOT_FINITE = r"[-+]?(?i:nan|inf(?:inity)?)|\*+"
_PIECE = re.compile(rf"{NOT_FINITE}|[-+]?(?:{LETTERLESS}|(?:{_DECIMAL}|\d+)(?:{_EXPONENT})?)")
_LABEL_OF_NUMBER = re.compile(rf"[^\W\d]\w*(?=-{_DECIMAL}{_EXPONENT})")
_STARTS_AS_DECIMAL = re.compile(rf"[-+]?{_DECIMAL}")
_DATE_OR_VERSION = re.compile(r"\d{1,4}(\.\d\d?)+\.\d{1,4}\.?|\d{1,3}(\.\d{1,3}){2}\.\d")
_ONLY_NUMERALS = re.compile(r"(?:[-+*.\d]|(?<=[.\d])[EeDdQq]|(?<=\d),(?=\d)|NaN|Inf(?:inity)?)+")
_LONG_MANTISSA = re.compile(r"[-+]?(\d{2,})\.\d+[EDQ]([-+]\d+)")
# In 0.1234+1050.5000, the sign may belong to an exponent, and not start a field.
_TOUCHES_LETTERLESS = re.compile(
    r"\.\d+(?=\+\d{3,4}\.|(?<=\d{4})-[123]\d\d0\.|-\d{3,4}\.\d+(?:[EDQ]|[-+]\d{3}(?![\d.])))"
)
_WORD = re.compile(r"\S+")
_PLAIN_NUMBER = r"[-+]?(?:\d?\.\d++[eE][-+]?\d++|\d++\.?\d*+)"
_PLAIN_ROW = re.compile(rf" *(?:{_PLAIN_NUMBER}(?: ++|$))++")
_PLAIN_SEPARATED_ROW = re.compile(
    rf" *{_PLAIN_NUMBER}(?:(?: *+, *+{_PLAIN_NUMBER})++ *|(?: *+\t *+{_PLAIN_NUMBER})++[ \t]*)"
)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


class Field(NamedTuple):
    text: str
    start: int
    end: int
    """Its place in the line. Numbers in one column of a fixed-width table all end at one place."""
    value: float | None
    """None for text, and NaN for a number that overflowed its field or is not finite."""

    @property
    def is_garbled(self) -> bool:
        """Whether it looks like numbers that touch with no sign between them."""
        if self.value is not None:
            # Only engineering notation has several digits before the point of an exponent form.
            long = _LONG_MANTISSA.fullmatch(self.text)
            return bool(long and (int(long[2]) % 3 or len(long[1]) > 3))
        is_other = _DATE_OR_VERSION.fullmatch(self.text) or "..." in self.text
        if is_other or not _ONLY_NUMERALS.fullmatch(self.text):
            return False
        return bool(re.search(rf"{_DECIMAL}|,", self.text))

    @property
    def starts_as_number(self) -> bool:
        is_number = self.value is not None or self.is_garbled
        return is_number or bool(_STARTS_AS_DECIMAL.match(self.text))


def field(text: str, start: int) -> Field:
    value = float("nan") if text and not text.strip("*") else read_number(text)
    return Field(text, start, start + len(text), value)


def split_at_spaces(line: str) -> list[Field]:
    """The fields between spaces. Numbers that touch are parted where that leaves no doubt."""
    words = _WORD.finditer(line)
    if is_plain(line):
        return [Field(word[0], *word.span(), float(word[0])) for word in words]
    return [part for word in words for part in _parted(word[0], word.start())]


def is_plain(line: str) -> bool:
    """Whether the line is ordinary numbers between spaces, which need no closer look."""
    return bool(_PLAIN_ROW.fullmatch(line))


def is_plain_and_separated(line: str) -> bool:
    """Whether the line is ordinary numbers between commas, or between tabs."""
    return bool(_PLAIN_SEPARATED_ROW.fullmatch(line))


def split_at_separator(line: str) -> list[Field] | None:
    """The fields between semicolons, tabs or commas, or None if the line has no separator."""
    if ";" in line:
        texts = [re.sub(r"^([-+]?\d+),(?=\d)", r"\1.", cell.strip()) for cell in line.split(";")]
    elif "\t" in line.strip():
        texts = line.strip().split("\t")
    elif "," in line:
        texts = line.split(",")
    else:
        return None
    return [field(text.strip().strip('"'), 0) for text in texts]


def with_decimal_points(text: str) -> str:
    """The text with points for its decimal commas, if it has rows such as `1  0,500  2,250`."""
    lines = text.split("\n")
    if (
        "," not in text
        or not _DECIMAL_COMMA.search(text)
        or not any(map(_has_decimal_commas, lines))
    ):
        return text
    return "\n".join(line if ";" in line else _DECIMAL_COMMA.sub(".", line) for line in lines)


def _has_decimal_commas(line: str) -> bool:
    if "," not in line or not re.search(r"[ \t]|\dE", line):
        return False
    fields = split_at_spaces(_DECIMAL_COMMA.sub(".", line))
    # The comma of 1,234 may as well mark the thousands.
    proves = any("," in word and not is_ambiguous(word) for word in line.split())
    return proves and len(fields) > 1 and all(each.value is not None for each in fields)


def split_like(line: str, model: Sequence[Field]) -> list[Field] | None:
    """The line cut where the fields of `model` end, if that gives fields of the same kinds."""
    fields, start = list[Field](), 0
    exponents = {found.end() for found in _TOUCHES_LETTERLESS.finditer(line)}
    if exponents & {other.end for other in model}:
        return None  # the fields of Fortran's G format end at two places
    for other in model:
        text = line[start : other.end]
        cut = field(text.strip(), other.end - len(text.lstrip()))
        if not cut.text or cut.end != other.end or (cut.value is None) != (other.value is None):
            return None
        if cut.is_garbled:
            return None
        if cut.value is None and (fields or cut.starts_as_number):
            return None  # only the first field may be a label
        fields.append(cut)
        start = other.end
    return None if line[start:].strip() else fields


def _parted(word: str, start: int) -> list[Field]:
    """A sign or a star shows where a field starts. Between two digits, nothing does."""
    whole = field(word, start)
    if (whole.value is not None and _PIECE.fullmatch(word)) or _TOUCHES_LETTERLESS.search(word):
        return [whole]
    label = _LABEL_OF_NUMBER.match(word)
    parts, position = ([field(label[0], start)], label.end()) if label else ([], 0)
    while position < len(word):
        piece = _PIECE.match(word, position)
        if not piece or (
            position and word[position - 1].isdigit() and piece[0][0] in ".0123456789"
        ):
            return [whole]
        parts.append(field(piece[0], start + position))
        position = piece.end()
    # Whole numbers with hyphens are a date or a range.
    return parts if re.search(r"[.*nN]", word) else [whole._replace(value=None)]
