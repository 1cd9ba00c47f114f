"""The importance sampling methods, each a choice of parts for the loop.

Written here because OpenTURNS' cross-entropy fits one Gaussian and so loses regions, and neither
it nor its NAIS keeps to a number of calls. docs/reliability-benchmarks.md has the figures.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun
from uq.reliability.approximation.design_points import find_design_points
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.probability import TailMethod
from uq.reliability.sampling.rare_levels import expose_rare_levels
from uq.sampling.densities import Density, Gaussian, Mixture
from uq.sampling.importance import families, targets
from uq.sampling.importance.sampler import CROSS_ENTROPY, Recipe, importance_sample
from uq.sampling.regions import ExploringOptions

_SEARCH_SHARE = 0.3  # The search for design points takes at most this share of the calls.


class DesignPointOptions(ExploringOptions):
    outside_ball: bool = False
    """Draw no point around a design point that is nearer to the origin than the nearest one."""


def _climbing(
    recipe: Recipe, model: Response, goal: Goal, options: ExploringOptions, rng: np.random.Generator
) -> TailRun:
    expose_rare_levels(model)
    return importance_sample(model, goal, recipe, options.explore, rng)


CLIMBING: dict[str, TailMethod] = {
    name: partial(_climbing, recipe)
    for name, recipe in {
        "cross-entropy": CROSS_ENTROPY,
        "nais": Recipe(families.kernel_density),
        "scaling": Recipe(families.least_variance_scale),
        "translation": Recipe(families.least_variance_shift, needs_backup=True),
        "twisting": Recipe(families.gaussian_mixture, targets.exponential_twist),
    }.items()
}
"""The methods that adapt through intermediate levels. They can also find a quantile.

All use the estimator of `importance_sample`, and each family or target gives its own formula.
Reference: Morio, Pastel and Le Gland, who compare the five.
"""


def at_design_points(
    model: LimitState, goal: Goal, options: DesignPointOptions, rng: np.random.Generator
) -> TailRun:
    """Importance sampling from unit Gaussians at the design points (Melchers, 1989).

    The proposal is q(u) = Σ a_k φ(u - u_k), where a_k is proportional to √Φ(-β_k), with the
    defensive parts of `importance_sample`. Without a design point, the mean is adapted instead.
    """
    expose_rare_levels(model)
    start = _around_design_points(model, goal, rng, outside_ball=options.outside_ball)
    recipe = Recipe(None if start else families.shifted_mean, start=start, needs_backup=True)
    return importance_sample(model, goal, recipe, options.explore, rng)


def mean_shift(
    model: LimitState, goal: Goal, options: ExploringOptions, rng: np.random.Generator
) -> TailRun:
    """Importance sampling from N(m, I), starting at the design points.

    At each refit, m becomes the weighted mean of the points in the event, which estimates E[u |
    g(u) <= 0]. That is the cross-entropy update of a mean (Rubinstein and Kroese, 2004).
    """
    expose_rare_levels(model)
    start = _around_design_points(model, goal, rng)
    recipe = Recipe(families.shifted_mean, start=start, needs_backup=True)
    return importance_sample(model, goal, recipe, options.explore, rng)


def _around_design_points(
    model: LimitState, goal: Goal, rng: np.random.Generator, *, outside_ball: bool = False
) -> Density | None:
    """None if there is no design point, or if the origin is in the event."""
    found = find_design_points(model, int(_SEARCH_SHARE * goal.max_calls), rng)
    if not found.points or found.origin_in_event:
        return None
    radius = found.points[0].beta
    parts: list[Density] = [
        families.OutsideBall(point.u, radius) if outside_ball else Gaussian.round(point.u)
        for point in found.points
    ]
    return Mixture(parts, np.sqrt([ndtr(-point.beta) for point in found.points]))
