"""When `auto` samples, because a surrogate with validation calls cannot serve."""

import numpy as np

from uq.emulation.training_set import Simulate, TrainingSet
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun
from uq.reliability.limit_state import Response
from uq.reliability.sampling.subset import SubsetOptions, subset
from uq.reliability.surrogate.auto.anomalies import Anomalies
from uq.reliability.surrogate.auto.diagnostics import unexplained_calls
from uq.reliability.surrogate.auto.explanation import sampling_details
from uq.reliability.surrogate.auto.guided import sample_guided
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.regions import sampled_event, sampled_regions
from uq.reliability.surrogate.auto.settings import Fallback, Guided, Probing
from uq.reliability.surrogate.failed_calls import failed_call_doubts
from uq.sampling.importance.sampler import CROSS_ENTROPY, importance_sample
from uq.sampling.weights import WeightedSample


def reason_for_cross_entropy(state: AutoState, room: int) -> str | None:
    """Why no surrogate can help, when `room` calls are left."""
    was_seen = state.answer.event.limit_state.in_event(state.training).any()
    if not state.answer.has_event and not (was_seen and can_guide(state, room)):
        return "the surrogate found no part of the event"
    if room >= Fallback.calls and failed_call_doubts(state.training, state.emulator):
        return "the failed calls form no region"
    return None


def reason_for_guided_sampling(state: AutoState, room: int) -> str | None:
    """Why the learned surrogate is not worth validating, when `room` calls are left."""
    training, misclassified = state.training, state.answer.misclassified
    is_ample = len(training) + room >= Guided.learned_per_input * training.dimension
    most = Fallback.poor_misclassified if is_ample else Fallback.useless_misclassified
    if (misclassified > most or not state.answer.has_event) and can_guide(state, room):
        return "a Gaussian process did not learn the output"
    if room < Fallback.calls or not len(unexplained_calls(state)):
        return None
    # Networks would smooth over a thin band, where an accurate surrogate keeps the evidence of it.
    if misclassified < Probing.high_misclassified and len(Anomalies.among(training, state).errors):
        return None
    return "a Gaussian process left some calls unexplained"


def can_guide(state: AutoState, room: int) -> bool:
    needed = Fallback.guided_calls_per_input * state.training.dimension
    return room >= Fallback.fewest_guided and len(state.training) + room >= needed


def sample_with_networks(
    reason: str,
    model: Response,
    goal: Goal,
    state: AutoState,
    training: TrainingSet,
    simulate: Simulate,
    rng: np.random.Generator,
) -> TailRun:
    """`training` has all the calls that were made so far."""
    run, training = sample_guided(training, state.answer.event.limit_state, goal, simulate, rng)
    why = f"Importance sampling was guided by neural networks, as {reason}."
    regions = sampled_regions(sampled_event(run, goal, rng))
    return run._replace(details=sampling_details(why, model, training, run, regions))


def sample_by_subsets(
    reason: str, model: Response, goal: Goal, rng: np.random.Generator
) -> TailRun:
    """Cross-entropy cannot fit a density to the many modes of a first passage in many inputs."""
    run = subset(model, goal, SubsetOptions(), rng)
    details = sampling_details(f"Subset simulation was used, as {reason}.", model, None, run, [])
    return run._replace(details={**run.details, **details})


def sample_by_cross_entropy(
    reason: str,
    model: Response,
    goal: Goal,
    rng: np.random.Generator,
    training: TrainingSet | None = None,
) -> TailRun:
    run = importance_sample(model, goal, CROSS_ENTROPY, True, rng)
    is_plain = isinstance(run.estimator, WeightedSample) and np.all(run.estimator.weight == 1)
    why = f"{'Monte Carlo' if is_plain else 'Cross-entropy'} was used, as {reason}."
    regions = sampled_regions(sampled_event(run, goal, rng))
    return run._replace(details=sampling_details(why, model, training, run, regions))
