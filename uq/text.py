"""Reading text as people save it, and keeping their words from becoming anything else."""

import codecs
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

UNDECODABLE = "\ufffd"
_NAMED_COORDINATES = 12

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, errors: str = "replace") -> str:
    """Decode UTF-8, -16 or -32, drop the byte-order mark, and end every line with a newline."""
    text = content.decode(_encoding(content), errors).lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:200]
    if start[1::2].count(0) * 4 > len(start) and not start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) * 4 > len(start) and not start[1::2].count(0):
        return "utf-16-be"
    return "utf-8"


def slug(name: str) -> str:
    """A short lower-case form of `name` that is safe in any path or key."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:40].strip("-") or "unnamed"


def printable(text: str) -> str:
    """Replace the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", UNDECODABLE, text)


def tail(log: str, lines: int = 15) -> str:
    """The end of a log, indented for use under a message."""
    return "\n".join(f"    {line[:300]}" for line in log.strip().splitlines()[-lines:])


def with_texts(
    point: Mapping[str, float], categories: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """The point with the text of each category in place of its code. NaN stays NaN."""
    return {
        name: categories[name][round(value)] if name in categories and value == value else value
        for name, value in point.items()
    }


def _field_of(column: str) -> str | None:
    """The field that has this coordinate, such as `wind` for `wind[3]`."""
    return column.partition("[")[0] if column.endswith("]") else None


def abridged(point: Mapping[str, Any]) -> dict[str, Any]:
    """The point with only the largest coordinates of each field."""
    fields = defaultdict[str, list[str]](list)
    for name in point:
        if field := _field_of(name):
            fields[field].append(name)
    ranked = (sorted(names, key=lambda name: -abs(point[name])) for names in fields.values())
    left_out = {name for names in ranked for name in names[_NAMED_COORDINATES:]}
    return {name: value for name, value in point.items() if name not in left_out}


def describe_point(point: Mapping[str, Any]) -> str:
    """A point with all its digits, so that the call can be repeated. A field is only outlined."""
    counts, texts = Counter(map(_field_of, point)), {}
    for name, value in point.items():
        if field := _field_of(name):
            texts[field] = f"(a field of {counts[field]:,} modes)"
        elif isinstance(value, list):
            texts[name] = f"({len(value):,} values from {min(value):.6g} to {max(value):.6g})"
        else:
            texts[name] = repr(value if isinstance(value, int | str) else float(value))
    return ", ".join(f"{name}={text}" for name, text in texts.items())


def shown(value: object) -> str:
    """A value of a study as it could be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def variant_label(name: str | None, values: Mapping[str, object]) -> str:
    given = (f"{key.removeprefix('parameters.')} = {shown(value)}" for key, value in values.items())
    return name or ", ".join(given) or "as written"
