"""What a search for an optimal design finds, and the search on true calls."""

from functools import partial
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.design.assessment import Assessor
from uq.design.emulator import EmulatedModel
from uq.design.optimiser import Optimiser, Solution
from uq.design.problem import Problem
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.goal import OutOfCalls
from uq.sampling.sobol import sobol_sequence

_FEWEST_DIRECT_POINTS = 256
_MOST_DIRECT_POINTS = 8192
_FEWEST_LEARNED = 16
SETTLED = 0.005
"""An optimum that moves by less than this share of each variable's range has settled."""
_MOST_ROUNDS = 4


class SearchResult(NamedTuple):
    solution: Solution
    optimiser: Optimiser
    doubts: list[str]
    emulated: EmulatedModel | None = None


def screened_count(variables: int) -> int:
    return 16 * min(variables + 1, 8)


def fewest_calls(problem: Problem, method: str) -> int:
    if method == "surrogate":
        return _FEWEST_LEARNED
    return 2 * screened_count(len(problem.bounds)) * (1 + _samples(problem) * _FEWEST_DIRECT_POINTS)


def _samples(problem: Problem) -> int:
    return problem.is_robust + sum(bool(each.event) for each in problem.constraints)


def assessments_needed(problem: Problem) -> int:
    """About how many designs an optimisation assesses."""
    count = len(problem.bounds)
    further = problem.objective is None or problem.objective.robustness == "pareto"
    return screened_count(count) + 60 * (count + 1) * (1 + 2 * further)


def screened_designs(problem: Problem, rng: np.random.Generator) -> Floats:
    count = len(problem.bounds)
    corners = np.array([np.zeros(count), np.ones(count)])
    return np.vstack([corners, sobol_sequence(count, rng)(screened_count(count) - 2)])


def on_true_calls(
    evaluate: Evaluator, problem: Problem, calls: int, rng: np.random.Generator
) -> SearchResult:
    """The method `direct`: minimise the loss by SLSQP, with every assessment on true calls.

    A chance constraint P(g <= 0) <= p becomes Q_p(g) >= 0, for the p quantile Q_p. All designs, of
    shape (variables,), share the same standard points, so the problem is deterministic. The points
    of a rare constraint are adapted to the optimum, and the search is repeated until that settles.
    The formulations are those of Lelièvre's thesis (2018).
    """
    samples = max(1, _samples(problem))
    size = np.clip(
        calls / samples / assessments_needed(problem) / 3,
        _FEWEST_DIRECT_POINTS,
        _MOST_DIRECT_POINTS,
    )
    assessor, spent = Assessor(problem, 2 ** int(np.log2(size)), rng), 0

    def respond(arguments: Floats) -> Outputs:
        nonlocal spent
        if spent + len(arguments) > calls:
            raise OutOfCalls
        spent += len(arguments)
        return evaluate(arguments)

    assess = partial(assessor.assess, respond=respond)
    optimiser = Optimiser(problem, assess, screened_designs(problem, rng))
    solution = optimiser.solve(with_others=not assessor.adapts)
    try:
        for _ in range(_MOST_ROUNDS if assessor.adapts else 0):
            assessor.adapt(before := solution.best, respond)
            again = Optimiser(problem, assess, before[None], optimiser)
            optimiser, solution = again, again.solve()
            if np.abs(solution.best - before).max() < 10 * SETTLED:
                break
    except OutOfCalls:
        optimiser.cut_short = True
    doubt = "The optimiser ran out of calls. Raise max_calls, or use method 'surrogate'."
    return SearchResult(solution, optimiser, [doubt] * optimiser.cut_short)
