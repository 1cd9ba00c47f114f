"""The probability of an event, and far quantiles. Other families use only the names here."""

from uq.reliability.analysis import Quantile, Reliability, check_probabilities
from uq.reliability.emulated import PosedEvent, RareEvent, Wishes
from uq.reliability.estimating import estimate
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.methods import METHODS, QUANTILE_METHODS
from uq.reliability.quantile import Tail
from uq.reliability.result import ReliabilityResult, conclude
from uq.reliability.sampling.importance import CLIMBING
from uq.reliability.sampling.subset import SubsetOptions, subset

__all__ = [
    "CLIMBING",
    "METHODS",
    "QUANTILE_METHODS",
    "LimitState",
    "PosedEvent",
    "Quantile",
    "RareEvent",
    "Reliability",
    "ReliabilityResult",
    "Response",
    "SubsetOptions",
    "Tail",
    "Wishes",
    "check_probabilities",
    "conclude",
    "estimate",
    "subset",
]
