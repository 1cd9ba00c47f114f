"""The result of a method of extremes, before the analysis adds its calls and samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from uq.estimation.contract import Table


@dataclass(frozen=True)
class TailResult:
    answers: dict[str, Any]
    """The JSON fields, in the user's units. An open end of an interval is infinite."""
    doubts: Sequence[str]
    """Warnings that mean that the answer has not converged."""
    notes: Sequence[str]
    """Other warnings."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    has_doubtful_data: bool = False
    """Whether the rows may not be values of one law, so that not even counting them is sound."""
