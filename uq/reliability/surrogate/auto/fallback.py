"""Cross-entropy importance sampling, for where a surrogate cannot serve."""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.training_set import TrainingSet
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun, threshold_of, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto.diagnostics import unexplained_calls
from uq.reliability.surrogate.auto.explanation import sampling_details
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.regions import sampled_regions
from uq.reliability.surrogate.auto.settings import Fallback
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.sampling.densities import squared_norms
from uq.sampling.importance.sampler import CROSS_ENTROPY, importance_sample
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import WeightedSample, truncated_weights


def reason_to_sample(state: AutoState, room: int) -> str | None:
    """Why the learned surrogate is not worth validating, when `room` calls are left."""
    if not state.answer.has_event:
        return "the surrogate found no part of the event"
    if room < Fallback.calls:
        return None
    training = state.training
    if len(unexplained_calls(state, training)) or failed_call_doubts(training, state.emulator):
        return "the surrogate left some calls unexplained"
    if state.answer.misclassified > Fallback.useless_misclassified:
        return "the surrogate did not learn the output"
    return None


def sample_instead(
    reason: str,
    model: Response,
    goal: Goal,
    rng: np.random.Generator,
    state: AutoState | None = None,
    training: TrainingSet | None = None,
) -> TailRun:
    """`state` is the end of any learning, and `training` has all the calls that were made so far.

    The density on the surrogate's event is the first proposal, and stays a part of every later one.
    """
    known = None
    if (
        state
        and state.answer.has_event
        and state.answer.misclassified < Fallback.useless_misclassified
    ):
        known = state.answer.event.location.density
    recipe = replace(CROSS_ENTROPY, start=known, known=known)
    run = importance_sample(model, goal, recipe, True, rng)
    sample = run.estimator
    assert isinstance(sample, WeightedSample)
    threshold = threshold_of(sample, goal)
    hints = unexplained_calls(state, training) if state and training else sample.u[:0]
    if not run.doubts and (count := _count_unreached(hints, sample, threshold, rng)):
        doubt = (
            f"{count} call(s) hint at a region that the sampling did not find. "
            "The interval is widened. Raise max_calls."
        )
        history = [*run.history[:-1], with_markov_interval(run.history[-1])]
        run = run._replace(history=history, doubts=[doubt])
    regions = sampled_regions(sample, threshold, rng)
    method = "Monte Carlo" if np.all(sample.weight == 1) else "Cross-entropy"
    why = f"{method} was used, as {reason}."
    return run._replace(details=sampling_details(why, model, training, run.history[-1], regions))


def _count_unreached(
    u: Floats, sample: WeightedSample, threshold: float, rng: np.random.Generator
) -> int:
    """How many of the points `u` lie in the direction of no sampled cluster in the event."""
    rows = np.flatnonzero(sample.terms(threshold)[: len(sample.u)])
    if not len(rows) or not len(u):
        return 0
    fitted = fit_mixture(sample.u[rows], truncated_weights(np.log(sample.weight[rows])), rng)
    means = np.array([part.mean for part in fitted.parts])
    is_short = u @ means.T < Fallback.reached_share * squared_norms(means)
    return int(np.count_nonzero(is_short.all(axis=1)))
