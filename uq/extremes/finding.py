"""What any method of extremes finds, from values alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from uq.estimation.contract import Table


@dataclass(frozen=True)
class Finding:
    answers: dict[str, Any]
    """The JSON fields, in the user's units. An open end of an interval is infinite."""
    doubts: Sequence[str]
    notes: Sequence[str]
    tables: Mapping[str, Table] = field(default_factory=dict)
