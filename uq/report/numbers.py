"""Numbers as people read them."""

import math
from collections.abc import Sequence
from typing import NamedTuple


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


def size_in_bytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size / 1e3:.1f} kB"
