"""The numbers that a user's regular expression finds in a solver's output.

An expression is written for the lines that its author has seen. It may take only part of a number
in another form, or pass over its line, and then an earlier step would stand for the result.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from uq.simulators.fields import LETTERLESS, NOT_FINITE, field, split_at_spaces
from uq.simulators.rows import Line, lines_of
from uq.simulators.unreadable import Unreadable

# What follows a match that ended inside a number.
_REST_OF_NUMBER = re.compile(r"[eEdDqQ][-+]?\d|\.?\d")
_LETTERLESS_EXPONENT = re.compile(r"[-+]\d{3}(?!\d*\.)")
# The parts of a regular expression: an escape, a set, the start of a group, or one character.
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\(\?P<\w+>|\(\?|.", re.DOTALL)


def read_matches(text: str, pattern: str) -> list[float]:
    """The number in each match's group, with NaN for one that overflowed or is not finite."""
    compiled, lines = re.compile(pattern, re.MULTILINE), lines_of(text)
    readings, refusal = [], None
    # The expression may count on spaces between the fields, or on their places.
    for version in dict.fromkeys(["\n".join(map(_with_spaces, lines)), text]):
        try:
            readings.append(_read(version, compiled))
        except Unreadable as error:
            refusal = error
    longest = max(readings, key=len, default=[])
    if refusal and not longest:
        raise refusal
    _refuse_odd_rows(lines, longest, pattern)
    return [value for _, value in longest]


def _with_spaces(line: Line) -> str:
    """The line with a space between fields that touch."""
    if line.is_plain:
        return line.text
    fields = line.fields if line.fields and not line.separated else split_at_spaces(line.text)
    cuts = [0, *(b.start for a, b in pairwise(fields) if a.end == b.start), len(line.text)]
    return " ".join(line.text[start:end] for start, end in pairwise(cuts))


def _read(text: str, pattern: re.Pattern[str]) -> list[tuple[int, float]]:
    """The numbers, each with that of its line."""
    found = list(pattern.finditer(text))
    values = {match.end(pattern.groups): _whole_number(match, pattern.pattern) for match in found}
    if found and (wider := _widened(pattern)):
        columns, starts = {_column(match) for match in found}, {match.start() for match in found}
        for match in wider.finditer(text):
            is_new = match[1] and match.end(1) not in values and match.start() not in starts
            if is_new and _stands_for_a_number(match, columns):
                values[match.end(1)] = _whole_number(match, pattern.pattern)
    breaks = [match.start() for match in re.finditer("\n", text)]
    return [(1 + bisect_left(breaks, end - 1), values[end]) for end in sorted(values)]


def _refuse_odd_rows(
    lines: Sequence[Line], found: Sequence[tuple[int, float]], pattern: str
) -> None:
    """Another field of a row, if it overflows or touches, can hide the row or shift its number."""
    matched = {number for number, _ in found}
    for line in (line for line in lines if line.is_row and not line.is_plain):
        if line.number in matched:
            is_odd = line.is_garbled() and "{" not in pattern  # it may count characters
        else:
            beside = matched & {line.number - 1, line.number + 1}
            is_alike = any(len(lines[number - 1].text) == len(line.text) for number in beside)
            overflows = any(each.value != each.value for each in line.fields)
            is_odd = is_alike and not line.is_labelled and (overflows or line.is_garbled())
        if is_odd:
            raise line.refused(f"has numbers that touch or overflow, which '{pattern}' may misread")


def _whole_number(match: re.Match[str], pattern: str) -> float:
    text, group = match.string, match.re.groups
    found, (start, end) = match[group] or "", match.span(group)
    value = field(found.strip(), start).value
    if value is None:
        raise Unreadable(f"'{pattern}' finds {found[:60]!r}, which is not a number")
    # Taking 1.5 from -1.5D-03 would be a silent error of any size.
    cut_start = text[max(start - 1, 0) : start] in ("-", ".") and found[0].isdigit()
    cut_comma = end == match.end() and "." not in found and re.match(r",\d", text[end : end + 2])
    cut_end = _REST_OF_NUMBER.match(text, end) or (
        re.fullmatch(r"\s*[-+]?\d*\.\d+", found) and _LETTERLESS_EXPONENT.match(text, end)
    )
    is_cut = cut_start or cut_comma or (cut_end and not found[-1].isspace())
    if is_cut and math.isfinite(value):
        around = text[max(start - 1, 0) : end + 6].partition("\n")[0]
        raise Unreadable(f"'{pattern}' takes only {found!r} from {around!r}: try (\\S+)")
    return value


def _widened(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """The expression whose group also takes a minus sign, a letterless exponent, NaN and stars.

    A sign or a star may also take the place of a space that it asks for before the group.
    """
    parts, depth, opened = _SYNTAX.findall(pattern.pattern), 0, None
    for place, part in enumerate(parts):
        if opened is None and (part == "(" or part.startswith("(?P<")):
            opened = place
        if opened is not None and not (depth := depth + part.startswith("(") - (part == ")")):
            own = "".join(parts[opened + 1 : place])
            others = rf"(?<![A-Za-z*])(?:{NOT_FINITE})(?![A-Za-z*])|[-+]?{LETTERLESS}|-(?:{own})"
            before = "".join(parts[:opened])
            before = re.sub(
                r"(?<=.)(?:\\s| )\+?$", lambda space: f"(?:{space[0]}|(?=[-*]))", before
            )
            try:
                wider = "".join([before, parts[opened], f"{others}|{own}", *parts[place:]])
                return re.compile(wider, pattern.flags)
            except re.error:  # a comment in a verbose expression can mislead the scan
                return None
    return None


def _column(match: re.Match[str]) -> int:
    end = match.end(match.re.groups)
    return end - match.string.rfind("\n", 0, end)


def _stands_for_a_number(match: re.Match[str], columns: set[int]) -> bool:
    """Stars are also decoration, and `inf` is also a word. Their place or their label tells."""
    if _column(match) in columns:
        return True
    if re.search(r"\d", match[1]):
        return not match.string[match.start(1) - 1 : match.start(1)].isalnum()
    line_start = match.end(1) - _column(match) + 1
    is_decorated = "*" in match.string[line_start : match.start(1)]
    return match[0].strip() != match[1] and not is_decorated
