"""Sampling, where a surrogate cannot serve."""

from dataclasses import replace

import numpy as np

from uq.reliability.auto.account import Account, regions_sampled
from uq.reliability.auto.learning import Learning
from uq.reliability.densities import Density, Mixture, squared_norms
from uq.reliability.evidence import Sampled, threshold_of
from uq.reliability.importance.loop import CROSS_ENTROPY, importance_sample
from uq.reliability.learning.design import Design
from uq.reliability.mixture_fit import fit_mixture, tamed
from uq.reliability.problem import Goal
from uq.reliability.weights import WeightedSample, distrusted

_BEYOND = 0.7  # of the way to the middle of a region
USELESS_RISK = 5.0


def sample_instead(
    design: Design, goal: Goal, learning: Learning | None, reason: str, rng: np.random.Generator
) -> Sampled:
    """Cross-entropy, which starts from the regions that the calls so far have shown."""
    state = design.state
    # A belief that knows next to nothing would only lead the sampling astray.
    start = learning.tracker.density if learning and learning.risk < USELESS_RISK else None
    landmarks = learning.memory.landmarks(design, learning.belief.level) if learning else None
    parts: list[Density] = [each for each in (start, landmarks) if each]
    known = Mixture(parts, np.ones(len(parts))) if parts else None
    recipe = replace(CROSS_ENTROPY, start=known, known=known)
    sampled = importance_sample(state, goal, recipe, True, rng)
    sample = sampled.evidence
    assert isinstance(sample, WeightedSample)
    threshold = threshold_of(sample, goal)
    if learning and not sampled.doubts and (count := _unreached(learning, sample, threshold, rng)):
        doubt = f"{count} far call(s) in the event belong to no region that the sampling found."
        sampled = sampled._replace(
            history=[*sampled.history[:-1], distrusted(sampled.history[-1])],
            doubts=[f"{doubt} The interval is widened. Raise max_calls."],
        )
    account = Account(design, goal, sampled.history[-1])
    regions = regions_sampled(sample, threshold, rng)
    return sampled._replace(details=account.of_sampling(reason, regions))


def _unreached(
    learning: Learning, sample: WeightedSample, threshold: float, rng: np.random.Generator
) -> int:
    """How many calls that learning left unexplained lie beyond none of the sample's parts."""
    rows, hints = np.flatnonzero(sample.terms(threshold)[: len(sample.u)]), learning.hints()
    if not len(rows) or not len(hints):
        return 0
    fitted = fit_mixture(sample.u[rows], tamed(np.log(sample.weight[rows])), rng)
    means = np.array([part.mean for part in fitted.parts])
    return int(np.count_nonzero((hints @ means.T < _BEYOND * squared_norms(means)).all(axis=1)))
