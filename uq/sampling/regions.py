"""The search for regions of an event that the margin does not lead to.

A method that follows the margin downhill loses a region whose margin falls late or steeply. So
the search draws from the inputs' law with a wider spread, about the reliability index beta over
`_EVENT_AT`. Such points land in every region of like probability about equally often, whatever the
margin does on the way, and in any dimension.

A surrogate learns from a few of them, `far_points`. A sampler needs a proposal: `find_regions`
brings the spread back to 1 in steps, and fits a mixture to the points in the event at each.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate
from uq.sampling.densities import Gaussian, Mixture, log_weights, standard
from uq.sampling.distances import maximin
from uq.sampling.importance.adaptation import Round, adapt
from uq.sampling.margins import MarginFunction
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import mean_estimate
from uq.sections import Section

BUDGET_SHARE = 0.12
"""The share of a sampler's calls that goes to the search."""
UNSEEN = 1e-9
"""The probability that a search is sized for when no part of the event is known."""
_STEP_SHARES = (0.45, 0.3, 0.25)  # The search's calls go to its steps in these shares.
_FEWEST_CALLS = 40  # With fewer, the widest step would expect about one point in the event.
_COMMON = 0.02  # Plain points find the regions of an event this likely.
_NEGLIGIBLE = 0.01
# The distance of the event, in widened standard deviations. A plane at that distance has one
# sampled point in 18 beyond it. Of the far points, which are fewer, it has one in 10.
_EVENT_AT, _EVENT_AT_FOR_FAR_POINTS = 1.6, 1.3
_REACH = 1.5  # What lies this far beyond the reliability index has under 1% of the probability.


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


def within_reach(u: Floats, beta: float) -> Floats:
    """Clip inputs that are too unlikely to matter, as the model may not survive them."""
    return np.clip(u, -beta - _REACH, beta + _REACH)


def search_radius(beta: float, dimension: int) -> float:
    """The sphere on which the widened law lies, for an event at the distance `beta`."""
    return (max(beta, 2) + 0.5) * max(1.15, math.sqrt(dimension) / _EVENT_AT_FOR_FAR_POINTS)


def far_points(beta: float, size: int, taken: Floats, rng: np.random.Generator) -> Floats:
    """A maximin design on that sphere, away from the points `taken` of shape (n, dimension)."""
    dimension = taken.shape[1]
    radius = search_radius(beta, dimension)
    u = rng.standard_normal((10 * size + 100, dimension))
    u *= radius / np.linalg.norm(u, axis=1, keepdims=True)
    u = np.unique(within_reach(np.vstack([u, -u]), max(beta, 2)), axis=0)
    if dimension == 1:  # That sphere has only two points, so the line between them is used.
        u = np.linspace(-radius, radius, 20 * size)[:, None] * rng.uniform(0.98, 1)
    return np.asarray(u[maximin(u, size, int(rng.integers(len(u))), taken)])


def find_regions(
    model: MarginFunction,
    goal: Goal,
    threshold: float,
    probability: float,
    rng: np.random.Generator,
    budget_share: float = BUDGET_SHARE,
) -> Regions | None:
    """Look for `margin <= threshold`, of which a part with about this `probability` is known."""
    dimension = model.dimension
    calls = min(budget_share * goal.planned_calls(dimension), 0.6 * (goal.max_calls - model.calls))
    if calls < _FEWEST_CALLS or probability >= _COMMON:
        return None
    beta = -float(ndtri(probability or UNSEEN))
    spreads = np.geomspace(beta / _EVENT_AT, 1, len(_STEP_SHARES))
    last_step, found = len(spreads) - 1, list[Regions]()

    def draw(fitted: Mixture[Gaussian], rounds: Sequence[Round]) -> Round | None:
        # Each step works on v = u / spread, where its target is the standard law in the event.
        step = len(rounds)
        proposal = _narrowed(fitted, spreads[step - 1] / spreads[step]) if step else fitted
        v = proposal.draw(int(_STEP_SHARES[step] * calls), rng)
        margins = model.at_standard(within_reach(spreads[step] * v, beta))
        logs = np.where(margins.values <= threshold, log_weights(proposal, v), -np.inf)
        has_hits = np.isfinite(logs).any()
        if step == last_step:
            terms = np.exp(logs)
            estimate = mean_estimate(terms, np.where(margins.unknown, 0, terms), model.calls)
            found.append(Regions(proposal, estimate if has_hits else None, threshold))
        return Round(v, logs) if has_hits else None

    fitted = adapt(Mixture([standard(dimension)], [1]), draw, fit_mixture, len(spreads), rng)
    if not found or not found[0].estimate:
        return found[0] if found else None
    # The last fit may have dropped a light region that the step before it had.
    before = found[0].mixture
    both = Mixture([*fitted.parts, *before.parts], [*3 * fitted.shares, *before.shares])
    return found[0]._replace(mixture=both)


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
