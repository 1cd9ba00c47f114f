"""`auto` for a model with a randomness of its own.

Such a model has no limit-state surface. A point u of standard space fails with some probability
s(u), and the answer is the mean of s. Importance sampling has the least variance for the density
phi(u) sqrt(s(u)), for one call at each point (Choe, Byon and Chen, 2015). A Gaussian process with
noise gives s. It only chooses the density, so the estimate is unbiased however wrong it is.
"""

from collections.abc import Callable

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.event.population import NEGLIGIBLE, Population
from uq.emulation.loop import learn
from uq.emulation.space import InStandardSpace
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto.explanation import sampling_details
from uq.reliability.surrogate.auto.learning import start_learning
from uq.reliability.surrogate.auto.noise_tail import NoiseTail, noise_tail
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.regions import sampled_event, sampled_regions
from uq.reliability.surrogate.auto.settings import Noise
from uq.sampling.densities import Density, Mixture, defensive, standard
from uq.sampling.importance.adaptation import Round, log_of, refit
from uq.sampling.importance.sampler import Recipe, importance_sample
from uq.sampling.mixture_fit import fit_mixture

_UNGUIDED = (
    "The model is stochastic, and the inputs say little of where it fails: Monte Carlo was used."
)
_GUIDED = (
    "The model is stochastic, so a surrogate only guided importance sampling. The interval allows "
    "for a heavy tail of the noise, but not for rare shocks of which no call gave a sign."
)


def sample_with_noise(model: Response, goal: Goal, rng: np.random.Generator) -> TailRun:
    most = max(Noise.usual_cap, Noise.learned_per_input * model.dimension)
    max_points = int(min(Noise.learning_share * goal.max_calls, most))
    learning_goal = Goal(max_points, goal.target_cov, goal.tail)
    state = learn(*start_learning(model, learning_goal, max_points, rng), max_points)
    recipe = _recipe(state, goal, rng)
    run = importance_sample(model, goal, recipe, False, rng)
    regions = sampled_regions(sampled_event(run, goal, rng))
    why = _GUIDED if recipe.start else _UNGUIDED
    details = sampling_details(why, model, state.training, run, regions)
    return run._replace(details=details)


def _recipe(state: AutoState, goal: Goal, rng: np.random.Generator) -> Recipe:
    """A mixture of the best densities for normal and for heavy-tailed noise, or Monte Carlo."""
    (limit_state, location, _), plain = state.answer.event, standard(state.training.dimension)
    density = Mixture[Density]([location.density, plain], [0.7, 0.3])
    noise, margins = noise_tail(state.emulator), limit_state.domain.margin(state.training.y)
    for _ in range(2):  # The second fit has more of its points where they count.
        population = Population.drawn(limit_state, density, Noise.population, rng)
        if goal.tail:
            limit_state = _at_quantile(limit_state, population, noise, goal.tail, margins)
            population = population.predicted_by(limit_state)
        weight, score = population.weight, population.prediction.score
        chance = noise.usual_chance(score)
        probability, best = weight @ chance, weight @ np.sqrt(chance)
        # The mean square of a term is P for Monte Carlo, and (E sqrt(s))^2 at best.
        if probability <= Noise.least_gain * best**2 or probability < NEGLIGIBLE:
            return Recipe(None, climbs=False)
        share = float(np.clip(probability * goal.max_calls / Noise.plain_hits, *Noise.plain_shares))
        fits = [_fitted(population, s, rng) for s in (chance, noise.highest_chance(score))]
        shares = [*(part * (1 - share) for part in Noise.fitted_shares), share]
        density = Mixture[Density]([*fits, plain], shares)
    unseen = _unseen_term(Population.drawn(limit_state, density, Noise.population, rng), noise)
    start = InStandardSpace(density, limit_state.space)
    return Recipe(None, start=start, climbs=False, unseen_term=unseen)


def _fitted(population: Population, chance: Floats, rng: np.random.Generator) -> Density:
    fitted = refit(
        Round(population.u, log_of(population.weight * np.sqrt(chance))), fit_mixture, rng
    )
    assert fitted
    return defensive(fitted, wide_share=0.5)


def _unseen_term(population: Population, noise: NoiseTail) -> Callable[[int], float]:
    """The heaviest term that a sample may lack, under the heaviest noise that is plausible.

    A missing term of size t stands for a probability of up to 3 t. That cannot exceed the
    probability of failure among all points of its weight or more.
    """
    order = np.argsort(-population.weight)
    weights = population.weight[order] * len(order)
    failing = population.weight * noise.highest_chance(population.prediction.score)
    at_risk = np.cumsum(failing[order])
    return lambda size: float(np.minimum(weights / size, at_risk / 3).max())


def _at_quantile(
    limit_state: LimitStateSurrogate,
    population: Population,
    noise: NoiseTail,
    tail: float,
    margins: Floats,
) -> LimitStateSurrogate:
    """Bisect for the level that the margin, with its noise, is below with the chance `tail`."""
    known = margins[np.isfinite(margins)]
    if not len(known):
        return limit_state
    low, high = known.min() - 2 * np.ptp(known), known.max()
    for _ in range(16):
        limit_state = limit_state.at_level(middle := (low + high) / 2)
        chance = noise.usual_chance(limit_state.predict(population.u).score)
        low, high = (low, middle) if population.weight @ chance > tail else (middle, high)
    return limit_state
