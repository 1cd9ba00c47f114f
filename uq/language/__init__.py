"""The small language of formulas and events. It is parsed here and never run as Python."""

from uq.language.categories import category_codes, without_codes
from uq.language.event import Event, Threshold
from uq.language.formula import Formula, numeric, reduction_named, variables_of

__all__ = [
    "Event",
    "Formula",
    "Threshold",
    "category_codes",
    "numeric",
    "reduction_named",
    "variables_of",
    "without_codes",
]
