"""Cross-entropy importance sampling, for where a surrogate cannot serve."""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.space import InStandardSpace
from uq.emulation.training_set import TrainingSet
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto.diagnostics import unexplained_calls
from uq.reliability.surrogate.auto.explanation import sampling_details
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.regions import SampledEvent, sampled_event, sampled_regions
from uq.reliability.surrogate.auto.settings import Fallback
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.sampling.importance.sampler import CROSS_ENTROPY, importance_sample
from uq.sampling.weights import WeightedSample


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
        limit_state, location, _ = state.answer.event
        known = InStandardSpace(location.density, limit_state.space)
    recipe = replace(CROSS_ENTROPY, start=known, known=known)
    run = importance_sample(model, goal, recipe, True, rng)
    event = sampled_event(run, goal, rng)
    if state and training and event and not run.doubts:
        run = _doubt_if_unreached(run, event, unexplained_calls(state, training))
    is_plain = isinstance(run.estimator, WeightedSample) and np.all(run.estimator.weight == 1)
    why = f"{'Monte Carlo' if is_plain else 'Cross-entropy'} was used, as {reason}."
    details = sampling_details(why, model, training, run.history[-1], sampled_regions(event))
    return run._replace(details=details)


def _doubt_if_unreached(run: TailRun, event: SampledEvent, unexplained: Floats) -> TailRun:
    if not (count := np.count_nonzero(~event.reaches(unexplained))):
        return run
    doubt = (
        f"{count} call(s) hint at a region that the sampling did not find. "
        "The interval is widened. Raise max_calls."
    )
    history = [*run.history[:-1], with_markov_interval(run.history[-1])]
    return run._replace(history=history, doubts=[doubt])
