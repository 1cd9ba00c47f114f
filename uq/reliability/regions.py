"""A search for all regions of an event that does not follow the margin.

Methods that descend the margin lose a region whose margin falls late or steeply. Points drawn
with a wider spread land in every region of like probability about equally often, whatever the
margin does on the way and in any dimension. The spread is then brought back to 1 in steps.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.reliability.densities import Gaussian, Mixture, log_weights, standard
from uq.reliability.estimate import Estimate
from uq.reliability.mixture_fit import fit_mixture, tamed
from uq.reliability.problem import Goal, Response
from uq.reliability.weights import mean_estimate
from uq.sections import Section

BUDGET_SHARE = 0.12
_STEP_SHARES = (0.45, 0.3, 0.25)
_FEWEST_CALLS = 40
_COMMON = 0.02  # plain points find the regions of an event this likely
_NEGLIGIBLE = 0.01
UNSEEN = 1e-9
"""The probability that a search is sized for when no part of the event is known."""
_EVENT_AT = 1.6  # widened standard deviations
_REACH = 1.5  # beyond the reliability index: what lies further out has under 1% of the probability


class ExploringOptions(Section):
    explore: bool = True
    """Spend about an eighth of the calls far out, in search of other regions of the event."""


class Regions(NamedTuple):
    mixture: Mixture[Gaussian]
    """Fitted to the inputs' law within the event."""
    estimate: Estimate | None
    """A rough estimate of its probability, independent of the method's own."""
    threshold: float = 0.0
    """The margin that both are for. A quantile's may move after the search."""


def find_regions(
    state: Response,
    goal: Goal,
    threshold: float,
    probability: float,
    rng: np.random.Generator,
    budget_share: float = BUDGET_SHARE,
) -> Regions | None:
    """Look for `margin <= threshold`, of which a part with about this `probability` is known."""
    dimension = state.law.dimension
    calls = min(budget_share * goal.planned_calls(dimension), 0.6 * (goal.max_calls - state.calls))
    if calls < _FEWEST_CALLS or probability >= _COMMON:
        return None
    beta = -float(ndtri(probability or UNSEEN))
    spreads = np.geomspace(beta / _EVENT_AT, 1, len(_STEP_SHARES))
    # Each step works on u / spread, so that its target is a standard normal law within the event.
    proposal = Mixture([standard(dimension)], [1])
    for step, (spread, share) in enumerate(zip(spreads, _STEP_SHARES, strict=True)):
        v = proposal.draw(int(share * calls), rng)
        # A model is not asked for inputs that are too unlikely to matter. It may not survive them.
        margins = state.at_standard(np.clip(spread * v, -beta - _REACH, beta + _REACH))
        hit, weights = margins.values <= threshold, log_weights(proposal, v)
        if not hit.any():
            return Regions(proposal, None, threshold) if step == len(spreads) - 1 else None
        fitted = fit_mixture(v[hit], tamed(weights[hit]), rng)
        if step + 1 < len(spreads):
            proposal = _narrowed(fitted, spread / spreads[step + 1])
    terms = np.where(hit, np.exp(weights), 0)
    estimate = mean_estimate(terms, np.where(margins.unknown, 0, terms), state.calls)
    # The last fit may have dropped a light region that the step before it had.
    both = Mixture([*fitted.parts, *proposal.parts], [*3 * fitted.shares, *proposal.shares])
    return Regions(both, estimate, threshold)


def _narrowed(fitted: Mixture[Gaussian], ratio: float) -> Mixture[Gaussian]:
    """Where the regions lie once the spread is `ratio` times smaller."""
    parts = []
    for part in fitted.parts:
        # Beyond a plane at distance b, the mean lies at about b + 1/b.
        length = float(np.linalg.norm(part.mean))
        stretch = max(1.0, ratio * (1 - (1 - ratio**-2) / max(length**2, 2)))
        stds = np.where(part.stds > 1, part.stds * stretch, 1)
        parts.append(Gaussian(stretch * part.mean, max(part.scale, 1), part.axes, stds))
    return Mixture(parts, np.sqrt(fitted.shares))


def missed_region(regions: Regions | None, estimate: Estimate) -> list[str]:
    """A doubt, if the search found clearly more probability than `estimate`, at its threshold."""
    found = regions.estimate if regions else None
    if not found or found.cov is None:
        return []
    if estimate.cov is not None:
        noise = math.hypot(found.cov, estimate.cov, _NEGLIGIBLE)
        if math.log(found.probability / estimate.probability) <= 2.5 * noise:
            return []
    return [
        f"A wide search suggests a probability of about {found.probability:.2g}, so this method "
        "has probably missed a region. The interval is widened. Try another method."
    ]
