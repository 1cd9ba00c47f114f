"""Tails that are fitted to data or to calls. Other families use only the names here."""

from uq.extremes.draws import PEAKS, DrawOptions, TailSampler, refuse_few_calls, start_sampler
from uq.extremes.evidence import evidence_tables
from uq.extremes.fit import TailFit
from uq.extremes.inference import (
    FAILED_CALLS,
    IntervalEstimate,
    estimate_probability,
    estimate_quantile,
)
from uq.extremes.single import with_user_sign
from uq.extremes.threshold import TailFitError

__all__ = [
    "FAILED_CALLS",
    "PEAKS",
    "DrawOptions",
    "IntervalEstimate",
    "TailFit",
    "TailFitError",
    "TailSampler",
    "estimate_probability",
    "estimate_quantile",
    "evidence_tables",
    "refuse_few_calls",
    "start_sampler",
    "with_user_sign",
]
