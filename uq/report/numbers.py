"""Numbers as people read them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

# The wordings of a quantity that has the unit of the name in it.
_IN_OWN_UNIT = (
    r"(?:highest |lowest )?(?:mean|std|[\d.e-]+% quantile|edge of the band) of (.+?), at \w+ = .+",
    r"(?:mean|std|[\d.e-]+% quantile|(?:highest|lowest) value|feasible range|weighted mean and std)"
    r" of (?:the (?:highest|lowest) )?(.+?)(?: in a block of [\d,]+|, at worst|, baseline)?",
    r"(.+) at the worst point found",
    r"(.+), with the inputs at their means",
    r"(?:best|nearest) (.+)",
)


class Row(NamedTuple):
    quantity: str
    estimate: str
    interval: str


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "none"
    if value and not 1e-3 <= abs(value) < 10 ** max(digits, 6):
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return f"{float(f'{value:.{digits}g}'):.15g}"


def row(quantity: str, value: float | None, interval: Sequence[float | None] | None) -> Row:
    """A value with as many digits as its interval supports."""
    if interval is None:
        return Row(quantity, number(value), "none")
    low, high = interval
    if low is None or high is None:  # an open end
        ends = "−∞" if low is None else number(low), "∞" if high is None else number(high)
        return Row(quantity, number(value), f"[{ends[0]}, {ends[1]}]")
    size = max(abs(low), abs(high))
    digits = min(12, max(3, math.ceil(math.log10(size / (high - low))) + 2)) if high > low else 6
    return Row(quantity, number(value, digits), f"[{number(low, digits)}, {number(high, digits)}]")


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} ({unit})" if unit else text


def rows_with_units(rows: Iterable[Row], units: Mapping[str, str]) -> list[Row]:
    """Name the unit of each quantity that is a statistic of one output, input or parameter."""

    def unit_of(quantity: str) -> str | None:
        found = (re.fullmatch(wording, quantity) for wording in _IN_OWN_UNIT)
        return next((units[match[1]] for match in found if match and match[1] in units), None)

    def named(quantity: str) -> str:
        """The unit goes before a place on an axis, or it would be read as that axis's."""
        what, *place = re.split(r"(?=, at \w+ = )", quantity, maxsplit=1)
        return "".join([with_unit(what, unit_of(quantity)), *place])

    return [each._replace(quantity=named(each.quantity)) for each in rows]


def size_in_bytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size / 1e3:.1f} kB"
