"""Tails that are fitted to data or to calls. Other families use only the names here."""

from uq.extremes.draws import PEAKS, DrawOptions, Draws, refuse_few_calls, start_draws
from uq.extremes.evidence import evidence_tables
from uq.extremes.fit import TailFit
from uq.extremes.reading import FAILED_CALLS, Reading, read_probability, read_quantile
from uq.extremes.single import restore
from uq.extremes.threshold import Unfit

__all__ = [
    "FAILED_CALLS",
    "PEAKS",
    "DrawOptions",
    "Draws",
    "Reading",
    "TailFit",
    "Unfit",
    "evidence_tables",
    "read_probability",
    "read_quantile",
    "refuse_few_calls",
    "restore",
    "start_draws",
]
