"""`auto`: learn a limit-state surrogate, and then correct its probability with true calls.

1. Learn (`learning.py`). Active learning fits an emulator near the event, explores far out for
   other regions, calls every level of the discrete inputs, and probes calls that the emulator
   cannot explain.
2. Validate (`validating.py`). The surrogate is fixed, and serves as a control variate:
   P = P(predicted event) + P(false negative) - P(false positive). The last two terms are measured
   on fresh calls that are drawn at random, so the interval allows for a misplaced limit state.
3. Judge (`diagnostics.py`). If the calls give a reason to distrust that interval, the run has not
   converged, and the interval is widened by as much as that reason warrants.

Where a surrogate cannot serve, importance sampling takes over (`fallback.py`), if possible with
neural networks as its guide (`guided.py`). A stochastic model has a route of its own
(`stochastic.py`), as has a first passage in very many inputs (`linear.py`). `shared.py` takes the
same steps on calls that other questions share, or that an earlier run made.
 `settings.py` has every tuned constant.

In the results, exploration has the purpose "search", refinement "learn", and validation "check".
A "failed call" is one in which the model crashed. The failure of the system is "the event".
"""

from functools import partial

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.loop import learn
from uq.emulation.shared.calls import labels
from uq.estimation.contract import Context
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, TailRun, threshold_of, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.passage.course import learned_course
from uq.reliability.surrogate.auto import diagnostics, fallback
from uq.reliability.surrogate.auto.explanation import surrogate_details
from uq.reliability.surrogate.auto.learning import start_learning
from uq.reliability.surrogate.auto.linear import can_map, sample_by_linear_map, suits_map
from uq.reliability.surrogate.auto.progress import AutoState, predicted_points
from uq.reliability.surrogate.auto.settings import Budget, Fallback
from uq.reliability.surrogate.auto.stochastic import sample_with_noise
from uq.reliability.surrogate.auto.validating import validate
from uq.reliability.surrogate.tables import learning_tables
from uq.sections import Count, Section


class AutoOptions(Section):
    batch: Count | None = None
    """How many calls can run at once. Each round then has a multiple of this many."""


def can_learn(context: Context, max_calls: int) -> bool:
    """Whether `auto` takes its usual route, on a surrogate that is taken to have no noise."""
    is_small = context.law.dimension <= Fallback.most_inputs
    return is_small and max_calls >= Fallback.fewest_calls and not context.stochastic


def auto(model: Response, goal: Goal, options: AutoOptions, rng: np.random.Generator) -> TailRun:
    if goal.max_calls < Fallback.fewest_calls:
        reason = "the budget is too small for a surrogate"
        return fallback.sample_by_cross_entropy(reason, model, goal, rng)
    if model.dimension > Fallback.most_inputs:
        reason = f"there are more than {Fallback.most_inputs} inputs"
        if can_map(model, goal):
            if run := sample_by_linear_map(model, goal, rng):
                return run
            reason += ", and these calls found no linear map of the curve"
        if model.passage and goal.max_calls - model.calls >= Fallback.fewest_for_subsets:
            return fallback.sample_by_subsets(reason, model, goal, rng)
        return fallback.sample_by_cross_entropy(reason, model, goal, rng)
    if model.stochastic:
        return sample_with_noise(model, goal, rng)

    max_points = _learning_budget(goal.max_calls, model.dimension)
    strategy, state = start_learning(model, goal, max_points, rng)
    state = learn(strategy, state, max_points)
    if suits_map(model, goal, state):
        if run := sample_by_linear_map(model, goal, rng, state.training):
            return run
        reason = "neither a Gaussian process nor a linear map explains the curve"
        return fallback.sample_by_subsets(reason, model, goal, rng)
    can_afford_more = goal.max_calls - Budget.most_learned >= Fallback.calls
    is_learnable = state.answer.misclassified < Fallback.useless_misclassified
    if can_afford_more and is_learnable and len(diagnostics.unexplained_calls(state)):
        # Learning that region costs far less than finding it by sampling would.
        state = learn(strategy, state, Budget.most_learned)

    training, room = state.training, goal.max_calls - model.calls
    if cause := fallback.reason_for_cross_entropy(state, room):
        return fallback.sample_by_cross_entropy(cause, model, goal, rng, training)
    if not (cause := fallback.reason_for_guided_sampling(state, room)):
        validation, history, should_sample = validate(state, goal, strategy.simulate, rng)
        if not should_sample:
            _label(model, validation)
            return concluded(model, goal, state, validation, history)
        cause, training = "the validation calls found a Gaussian process poor", validation.training
    return fallback.sample_with_networks(
        cause, model, goal, state, training, strategy.simulate, rng
    )


def _learning_budget(max_calls: int, dimension: int) -> int:
    """A share of the calls, but enough for a first fit in many inputs, and not too many to fit."""
    first_fit = min(max_calls - Budget.kept_for_validation, dimension + Budget.first_fit_points)
    usual_cap = max(Budget.usual_cap, Budget.learned_per_input * dimension)
    return int(min(max(Budget.learning_share * max_calls, first_fit), usual_cap))


def _label(model: Response, validation: Validation) -> None:
    """Keep what each call was for, so that a larger `max_calls` can go on from them."""
    columns = labels(validation.training)
    weights = np.concatenate([batch.weight for batch in validation.batches])
    columns["stream_weight"][-len(weights) :] = weights
    model.keeper.label(columns)


def concluded(
    model: Response, goal: Goal, state: AutoState, validation: Validation, history: list[Estimate]
) -> TailRun:
    threshold = threshold_of(validation.estimator, goal)
    estimator, doubts = diagnostics.judge(state, validation, threshold)
    if unbounded := diagnostics.unbounded_doubts(state, validation, threshold):
        doubts, history = unbounded, [*history[:-1], with_markov_interval(history[-1])]
    run = TailRun(
        estimator, history, doubts, learning_tables(validation.training, validation.limit_state)
    )
    details = surrogate_details(model, state, validation, run, threshold)
    event, passage = state.answer.event, model.passage
    course = partial(learned_course, passage, model.law, event, validation) if passage else None
    return run._replace(details=details, points=predicted_points(state, model.law), course=course)
