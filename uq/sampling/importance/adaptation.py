"""The adaptive importance-sampling loop, which is the cross-entropy method.

A round draws points u from the proposal q, and gives each the weight phi(u) h(u) / q(u). Here phi
is the standard normal density, and h is the target: usually the indicator of the next level on
the way to an event. The next proposal is the weighted maximum-likelihood fit within a family.

Reference: Rubinstein and Kroese (2004), The Cross-Entropy Method.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from uq.arrays import Floats
from uq.sampling.weights import truncated_weights

Proposal = TypeVar("Proposal")
Family = Callable[[Floats, Floats, np.random.Generator], Proposal]
"""Points of shape (n, dimension) and weights that sum to one, to the proposal that fits them."""

_NEGLIGIBLE_LOG_WEIGHT = 25  # A point this far below the heaviest would only slow the fit.


class Round(NamedTuple):
    """The points of a round, of shape (n, dimension), weighted for its target."""

    u: Floats
    log_weight: Floats
    """Of shape (n,), up to a constant. It is -inf where the target is 0."""
    is_last: bool = False
    level: float = np.nan
    """The level that the target aims at, if it is one on the way to the event."""


def adapt(
    proposal: Proposal,
    draw: Callable[[Proposal, Sequence[Round]], Round | None],
    family: Family[Proposal],
    max_rounds: int,
    rng: np.random.Generator,
) -> Proposal:
    """Draw and refit in turns, and return the last proposal.

    `draw` is given the proposal and the rounds so far. It returns None to stop without a refit.
    """
    rounds: list[Round] = []
    while len(rounds) < max_rounds and (latest := draw(proposal, rounds)):
        proposal = refit(latest, family, rng) or proposal
        if latest.is_last:
            break
        rounds.append(latest)
    return proposal


def refit(latest: Round, family: Family[Proposal], rng: np.random.Generator) -> Proposal | None:
    """One cross-entropy update. It gives None if the target is 0 at every point."""
    logs = latest.log_weight
    rows = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE_LOG_WEIGHT)
    return family(latest.u[rows], truncated_weights(logs[rows]), rng) if len(rows) else None


def log_of(weights: Floats) -> Floats:
    """The logarithm, which is -inf for a weight of 0."""
    with np.errstate(divide="ignore"):
        return np.log(weights)
