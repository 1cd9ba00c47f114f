"""`auto` for a model with a randomness of its own.

Such a model has no limit-state surface. A point u of standard space fails with some probability
s(u), and the answer is the mean of s. Importance sampling has the least variance for the density
phi(u) sqrt(s(u)), for one call at each point (Choe, Byon and Chen, 2015). A Gaussian process with
noise gives s. It only chooses the density, so the estimate is unbiased however wrong it is.
"""

from collections.abc import Callable

import numpy as np

from uq.arrays import Floats
from uq.reliability.auto.account import Account, regions_sampled
from uq.reliability.auto.learning import Learning
from uq.reliability.auto.noise_tail import NoiseTail, noise_tail
from uq.reliability.densities import Density, Mixture, hedged, standard
from uq.reliability.evidence import Sampled, threshold_of
from uq.reliability.importance.loop import Recipe, importance_sample
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import NEGLIGIBLE, Cloud
from uq.reliability.learning.design import Design
from uq.reliability.mixture_fit import fit_mixture, tamed
from uq.reliability.problem import Goal
from uq.reliability.weights import WeightedSample

# These were set on the cases of benchmarks/stochastic_coverage.py.
_LEARNING_SHARE, _MOST_LEARNED = 0.25, 200
_PLAIN_SHARES = 0.1, 0.5  # of the inputs' own law: the more, the more it would meet the event
_PLAIN_HITS = 20  # its share is the hits that Monte Carlo would expect, over this number
_FITTED_SHARES = 0.7, 0.3  # of the rest: for normal noise, and for the heaviest that is plausible
_LEAST_GAIN = 2.0  # over Monte Carlo's variance, whose interval assumes nothing
_CLOUD_SIZE = 10_000


def sample_with_noise(design: Design, goal: Goal, rng: np.random.Generator) -> Sampled:
    state = design.state
    allowed = int(min(_LEARNING_SHARE * goal.max_calls, max(_MOST_LEARNED, 3 * design.dimension)))
    learning = Learning(design, Goal(allowed, goal.target_cov, goal.tail), allowed, rng)
    learning.learn(allowed)
    recipe = _recipe(learning, goal, rng)
    sampled = importance_sample(state, goal, recipe, False, rng)
    sample = sampled.evidence
    assert isinstance(sample, WeightedSample)
    regions = regions_sampled(sample, threshold_of(sample, goal), rng)
    account = Account(design, goal, sampled.history[-1])
    return sampled._replace(details=account.of_noise(regions, guided=recipe.start is not None))


def _recipe(learning: Learning, goal: Goal, rng: np.random.Generator) -> Recipe:
    """A mixture of the best densities for normal and for heavy-tailed noise, or Monte Carlo."""
    belief, design, plain = learning.belief, learning.design, standard(learning.design.dimension)
    density = Mixture[Density]([learning.tracker.density, plain], [0.7, 0.3])
    noise = noise_tail(belief)
    for _ in range(2):  # the second fit has more of its points where they count
        cloud = Cloud.drawn(belief, density, _CLOUD_SIZE, rng)
        if goal.tail:
            belief = _at_quantile(belief, cloud, noise, goal.tail, design.margin)
            cloud = cloud.seen_by(belief)
        chance = noise.usual_chance(cloud.outlook.score)
        probability, best = cloud.weight @ chance, cloud.weight @ np.sqrt(chance)
        # The mean square of a term is P for Monte Carlo, and (E sqrt(s))^2 at best.
        if probability <= _LEAST_GAIN * best**2 or probability < NEGLIGIBLE:
            return Recipe(None, climbs=False)
        share = float(np.clip(probability * goal.max_calls / _PLAIN_HITS, *_PLAIN_SHARES))
        chances = chance, noise.highest_chance(cloud.outlook.score)
        fits = [_fitted(cloud, np.sqrt(s), rng) for s in chances]
        shares = [*(part * (1 - share) for part in _FITTED_SHARES), share]
        density = Mixture[Density]([*fits, plain], shares)
    unseen = _unseen_term(Cloud.drawn(belief, density, _CLOUD_SIZE, rng), noise)
    return Recipe(None, start=density, climbs=False, unseen_term=unseen)


def _fitted(cloud: Cloud, factor: Floats, rng: np.random.Generator) -> Density:
    target = cloud.weight * factor
    rows = np.flatnonzero(target > 1e-9 * target.max())
    return hedged(fit_mixture(cloud.u[rows], tamed(np.log(target[rows])), rng), loose_share=0.5)


def _unseen_term(cloud: Cloud, noise: NoiseTail) -> Callable[[int], float]:
    """The heaviest term that a sample may lack, under the heaviest noise that is plausible.

    A missing term of size t stands for a probability of up to 3 t. That cannot exceed the
    probability of failure among all points of its weight or more.
    """
    order = np.argsort(-cloud.weight)
    weights = cloud.weight[order] * len(order)
    at_risk = np.cumsum((cloud.weight * noise.highest_chance(cloud.outlook.score))[order])
    return lambda size: float(np.minimum(weights / size, at_risk / 3).max())


def _at_quantile(
    belief: Belief, cloud: Cloud, noise: NoiseTail, tail: float, margins: Floats
) -> Belief:
    """The belief at the level that the margin, with its noise, is below with the chance `tail`."""
    known = margins[np.isfinite(margins)]
    if not len(known):
        return belief
    low, high = known.min() - 2 * np.ptp(known), known.max()
    for _ in range(16):
        belief = belief.at_level((low + high) / 2)
        chance = noise.usual_chance(belief.outlook(cloud.u).score)
        low, high = (low, belief.level) if cloud.weight @ chance > tail else (belief.level, high)
    return belief
