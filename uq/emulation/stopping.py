"""Stopping rules: when an emulator is good enough, or has stopped getting better."""

import math
from collections.abc import Callable, Sequence

from scipy.special import log_ndtr

from uq.arrays import Floats
from uq.emulation.settings import Errors, Stopping


def in_a_row(rounds: int, holds: bool) -> int:
    """For how many rounds in a row a criterion has held, given the count before this round."""
    return rounds + 1 if holds else 0


def has_settled(rounds_in_a_row: int) -> bool:
    """One round can meet a criterion by chance, so it has to hold again after a refit."""
    return rounds_in_a_row >= Stopping.settled_rounds


def has_stalled(errors: Sequence[float]) -> bool:
    """Whether the latest rounds have hardly lowered an error, as when the output has noise."""
    recent, earlier = errors[-Stopping.stall_rounds :], errors[: -Stopping.stall_rounds]
    return len(earlier) > 2 and min(recent) > Stopping.stall_ratio * min(earlier)


def all_u_above_two(u_values: Floats) -> bool:
    """min U >= 2 over the population (Echard and others, 2011)."""
    return bool(u_values.min() >= Errors.band)


def all_signs(u_values: Floats) -> bool:
    """The product of Phi(U) over the population is at least 0.99 (Lelièvre, 2018)."""
    return bool(log_ndtr(u_values).sum() >= math.log(Stopping.all_signs_right))


U_RULES: dict[str, Callable[[Floats], bool]] = {"u": all_u_above_two, "signs": all_signs}
"""The published rules, which look at the U value of every point of a population."""
