"""`auto`: learn a limit-state surrogate, and then correct its probability with true calls.

1. Learn (`learning.py`). Active learning fits an emulator near the event, explores far out for
   other regions, and probes calls that the emulator cannot explain.
2. Validate (`validating.py`). The surrogate is fixed, and serves as a control variate:
   P = P(predicted event) + P(false negative) - P(false positive). The last two terms are measured
   on fresh calls that are drawn at random, so the interval allows for a misplaced limit state.
3. Judge (`diagnostics.py`). If the calls give a reason to distrust that interval, the run has not
   converged, and its interval reaches up to 1.

Where a surrogate cannot serve, importance sampling takes over (`fallback.py`). A stochastic model
has a route of its own (`stochastic.py`). `settings.py` has every tuned constant.

In the results, exploration has the purpose "search", refinement "learn", and validation "check".
A "failed call" is one in which the model crashed. The failure of the system is "the event".
"""

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.loop import learn
from uq.estimation.goal import Goal
from uq.estimation.probability import Estimate, TailRun, threshold_of, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto import diagnostics
from uq.reliability.surrogate.auto.explanation import surrogate_details
from uq.reliability.surrogate.auto.fallback import reason_to_sample, sample_instead
from uq.reliability.surrogate.auto.learning import start_learning
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Budget, Fallback
from uq.reliability.surrogate.auto.stochastic import sample_with_noise
from uq.reliability.surrogate.auto.validating import validate
from uq.reliability.surrogate.tables import learning_tables
from uq.sections import Section


class AutoOptions(Section):
    """`auto` has no options."""


def auto(model: Response, goal: Goal, options: AutoOptions, rng: np.random.Generator) -> TailRun:
    if goal.max_calls < Fallback.fewest_calls:
        return sample_instead("the budget is too small for a surrogate", model, goal, rng)
    if model.dimension > Fallback.most_inputs:
        reason = f"there are more than {Fallback.most_inputs} inputs"
        return sample_instead(reason, model, goal, rng)
    if model.stochastic:
        return sample_with_noise(model, goal, rng)

    max_points = _learning_budget(goal.max_calls, model.dimension)
    strategy, state = start_learning(model, goal, max_points, rng)
    state = learn(strategy, state, max_points)
    can_afford_more = goal.max_calls - Budget.most_learned >= Fallback.calls
    if can_afford_more and len(diagnostics.unexplained_calls(state, state.training)):
        # Learning that region costs far less than finding it by sampling would.
        state = learn(strategy, state, Budget.most_learned)
    if cause := reason_to_sample(state, goal.max_calls - model.calls):
        return sample_instead(cause, model, goal, rng, state, state.training)

    validation, history, should_sample = validate(state, goal, strategy.simulate, rng)
    if should_sample:
        reason = "the validation calls found the surrogate poor"
        return sample_instead(reason, model, goal, rng, state, validation.training)
    return _conclude(model, goal, state, validation, history)


def _learning_budget(max_calls: int, dimension: int) -> int:
    """A share of the calls, but enough for a first fit in many inputs, and not too many to fit."""
    first_fit = min(max_calls - Budget.kept_for_validation, dimension + Budget.first_fit_points)
    usual_cap = max(Budget.usual_cap, Budget.learned_per_input * dimension)
    return int(min(max(Budget.learning_share * max_calls, first_fit), usual_cap))


def _conclude(
    model: Response, goal: Goal, state: AutoState, validation: Validation, history: list[Estimate]
) -> TailRun:
    threshold = threshold_of(validation.estimator, goal)
    if doubts := diagnostics.doubts(state, validation, history[-1], threshold):
        history = [*history[:-1], with_markov_interval(history[-1])]
    tables = learning_tables(validation.training, validation.limit_state)
    details = surrogate_details(model, state, validation, history[-1], threshold)
    return TailRun(validation.estimator, history, doubts, tables, details)
