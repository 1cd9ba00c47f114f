"""The small language of formulas and events. It is parsed here and never run as Python."""

from uq.language.event import Event, Threshold
from uq.language.formula import Formula, category_codes, numeric

__all__ = ["Event", "Formula", "Threshold", "category_codes", "numeric"]
