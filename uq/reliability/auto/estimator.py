"""How `auto` spends its budget, and when it gives up on a surrogate."""

import math

import numpy as np

from uq.reliability.auto.account import Account, regions_believed
from uq.reliability.auto.fallback import USELESS_RISK, sample_instead
from uq.reliability.auto.learning import Learning
from uq.reliability.auto.stochastic import sample_with_noise
from uq.reliability.estimate import Estimate
from uq.reliability.evidence import Sampled, threshold_of
from uq.reliability.learning.checks import Checked, Checker
from uq.reliability.learning.design import Design
from uq.reliability.learning.picture import picture
from uq.reliability.problem import USABLE_COV, Goal, Response
from uq.reliability.weights import distrusted
from uq.sections import Section

_FEWEST_CALLS = 16
_MOST_INPUTS = 200
_LEARNING_SHARE = 0.68
_MOST_LEARNED = 800  # points: the time of a fit grows with their cube
_FEWEST_CHECKS, _MANY_CHECKS = 20, 150
_MOST_MISPLACED = 0.4  # of the probability
_FINEST_COV = 0.002  # the belief's own integral is not taken further
_FUTILE_SHARE = 0.3  # of the error, the rest being that of the belief's own integral
_WEIGHTY = 0.25  # of the probability, in one wrong forecast
_MOST_RELEARNINGS = 2
_SAMPLING_ROOM = 2000
_SAMPLING_COV = 2.5  # of a single call, about what importance sampling achieves


class AutoOptions(Section):
    """`auto` has no options."""


def auto(state: Response, goal: Goal, options: AutoOptions, rng: np.random.Generator) -> Sampled:
    design, dimension = Design(state), state.law.dimension
    if goal.max_calls < _FEWEST_CALLS:
        return sample_instead(design, goal, None, "the budget is too small for a surrogate", rng)
    if dimension > _MOST_INPUTS:
        return sample_instead(design, goal, None, f"there are more than {_MOST_INPUTS} inputs", rng)
    if state.stochastic:
        return sample_with_noise(design, goal, rng)
    allowed = max(_LEARNING_SHARE * goal.max_calls, min(goal.max_calls - 25, dimension + 30))
    allowed = int(min(allowed, max(420, 4 * dimension)))
    learning, history = Learning(design, goal, allowed, rng), list[Estimate]()
    for relearned in range(_MOST_RELEARNINGS + 1):
        learning.learn(allowed)
        if learning.unexplained() and goal.max_calls - _MOST_LEARNED >= _SAMPLING_ROOM:
            learning.learn(_MOST_LEARNED)  # far cheaper than to find the region by sampling
        if not learning.has_event:
            return sample_instead(
                design, goal, None, "the surrogate found no part of the event", rng
            )
        if (
            learning.unexplained() or learning.learner.doubts()
        ) and goal.max_calls - state.calls >= _SAMPLING_ROOM:
            return sample_instead(
                design, goal, learning, "the surrogate left failures unexplained", rng
            )
        if learning.risk > USELESS_RISK and goal.max_calls - state.calls >= _SAMPLING_ROOM:
            return sample_instead(
                design, goal, learning, "the surrogate did not learn the output", rng
            )
        checker = Checker(design, learning.belief, learning.tracker.density, rng)
        evidence = checker.check(_first_checks(goal, goal.max_calls - state.calls))
        room = goal.max_calls - state.calls
        weighty = evidence.disagreements(threshold_of(evidence, goal)).max(initial=0) > _WEIGHTY
        allowed = min(state.calls + room // 3, state.calls + 150, _MOST_LEARNED)
        if not weighty or relearned == _MOST_RELEARNINGS or allowed < state.calls + 15:
            break
        history.append(_estimate(evidence, goal, state.calls))
    while True:
        last = _estimate(evidence, goal, state.calls)
        wanted = max(goal.target_cov or 0, _FINEST_COV)
        evidence = checker.refine(0.4 * max(wanted, _check_cov(evidence, goal, last)))
        history.append(last := _estimate(evidence, goal, state.calls))
        room, cov = goal.max_calls - state.calls, last.cov or 1.0
        reducible = _check_cov(evidence, goal, last)
        if not room or cov <= wanted or reducible < _FUTILE_SHARE * cov:
            break
        missing = checker.count * ((cov / wanted) ** (2 if _erred(evidence, goal) else 1) * 1.1 - 1)
        poor = checker.count >= 150 and reducible * math.sqrt(checker.count) > _SAMPLING_COV
        if poor and min(room, missing) >= _SAMPLING_ROOM:
            return sample_instead(
                design, goal, learning, "the checks found the surrogate poor", rng
            )
        size = min(max(missing, checker.count / 5), 2 * checker.count, checker.largest_batch)
        evidence = checker.check(room if room < 1.2 * size else math.ceil(size))
    threshold = threshold_of(evidence, goal)
    if doubts := _doubts(learning, evidence, last, threshold):
        history[-1] = distrusted(last)
    account = Account(design, goal, history[-1])
    regions = regions_believed(learning.belief, learning.tracker, learning.cloud, goal)
    details = account.of_surrogate(learning.forms, checker.count, _erred(evidence, goal), regions)
    return Sampled(evidence, history, doubts, picture(design, learning.belief), details)


def _first_checks(goal: Goal, room: int) -> int:
    """Few enough to leave room for learning from a surprise among them."""
    enough = min(max(1.7 / (goal.target_cov or _FINEST_COV), 25), 100)
    return int(min(enough, room if room < 75 else room / 3))


def _estimate(evidence: Checked, goal: Goal, calls: int) -> Estimate:
    return evidence.estimate(threshold_of(evidence, goal), calls)


def _erred(evidence: Checked, goal: Goal) -> int:
    return len(evidence.disagreements(threshold_of(evidence, goal)))


def _check_cov(evidence: Checked, goal: Goal, last: Estimate) -> float:
    """The part of the error that only more calls can reduce."""
    own = evidence.integral_cov(threshold_of(evidence, goal))
    return math.sqrt(max((last.cov or 1) ** 2 - own**2, 0))


def _doubts(learning: Learning, evidence: Checked, last: Estimate, threshold: float) -> list[str]:
    advice = "The interval is widened. Raise max_calls."
    if not (learning.design.margin <= threshold).any():
        return [f"No call was in the event, so the estimate is an extrapolation. {advice}"]
    if doubts := learning.learner.doubts():
        return doubts
    if count := learning.unexplained():
        return [f"{count} far call(s) in the event belong to no region that is known. {advice}"]
    checks, wrong = len(evidence.checks.true), evidence.disagreements(threshold)
    if checks < _FEWEST_CHECKS or not learning.searched_enough or learning.left_surprises:
        return [f"Too few calls were left to search for regions and check the surrogate. {advice}"]
    # Few checks of a poor surrogate cannot vouch for the parts of space that it leads them past.
    is_poor = wrong.sum() > _MOST_MISPLACED and checks < _MANY_CHECKS
    if last.cov is None or last.cov > USABLE_COV or is_poor:
        return [f"The checks often contradict the surrogate. {advice}"]
    return []
