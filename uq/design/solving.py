"""A design study from its budget to its result."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.design.confirmation import Confirmation
from uq.design.problem import Problem
from uq.design.search import SearchResult, fewest_calls, on_true_calls
from uq.design.surrogate import on_surrogate
from uq.design.tightening import MOST_PASSES, tightened
from uq.design.zooming import zoomed
from uq.estimation.contract import Evaluator, Outputs, Result, Samples, Table
from uq.estimation.goal import Goal
from uq.estimation.samples import SampleKeeper
from uq.language import Formula

_CONFIRMING_SHARE = 0.6  # The confirmation takes at most this share of the calls.
_FEWEST_PER_CHANCE, _FEWEST_PER_MOMENTS = 60, 16
_PER_CHANCE, _PER_MOMENTS = 3000, {"surrogate": 64, "direct": 16_384}


@dataclass(frozen=True, kw_only=True)
class DesignResult(Result):
    fields: dict[str, Any]

    def answers(self) -> dict[str, Any]:
        return self.fields


class Budget(NamedTuple):
    search: int
    chance: int
    """To confirm each constraint on a probability."""
    moments: int
    """To confirm a robust objective."""


class _Pass(NamedTuple):
    problem: Problem
    found: SearchResult
    confirmation: Confirmation
    constraints: list[dict[str, Any]]
    budget: Budget


def split_budget(problem: Problem, method: str, max_calls: int) -> Budget:
    chances = sum(bool(each.event) for each in problem.constraints)
    max_calls -= 1  # for the inputs' means
    if problem.context.imprecise and problem.has_bounds and chances < len(problem.constraints):
        max_calls -= len(problem.context.imprecise.corners())
    share = _CONFIRMING_SHARE * max_calls
    moments = int(min(_PER_MOMENTS[method], share / (1 + 3 * chances))) * problem.is_robust
    chance = int(min(_PER_CHANCE, (share - moments) / max(chances, 1)))
    return Budget(max_calls - moments - chances * chance, chance, moments)


def is_enough(problem: Problem, method: str, calls: int) -> bool:
    """For one search and its confirmation."""
    budget = split_budget(problem, method, calls)
    moments = budget.moments >= _FEWEST_PER_MOMENTS or not problem.is_robust
    chance = budget.chance >= _FEWEST_PER_CHANCE or not any(c.event for c in problem.constraints)
    return budget.search >= fewest_calls(problem, method) and moments and chance


def solve(
    evaluate: Evaluator,
    problem: Problem,
    method: str,
    needed: Collection[str],
    goal: Goal,
    rng: np.random.Generator,
    known: Samples | None = None,
) -> DesignResult:
    """The first search on a surrogate starts from the `known` calls."""
    keeper = SampleKeeper(problem.context.law.dimension + len(problem.passed))

    def kept(arguments: Floats) -> Outputs:
        keeper.add(arguments, outputs := evaluate(arguments))
        return outputs

    (searching, confirming), stated = rng.spawn(2), problem

    def one_pass(whole: Problem, calls: int) -> _Pass:
        budget, before = split_budget(whole, method, calls), keeper.calls

        def search(within: Problem) -> SearchResult | None:
            if (left := budget.search - (keeper.calls - before)) < fewest_calls(whole, method):
                return None
            if method == "direct":
                return on_true_calls(kept, within, left, searching)
            return on_surrogate(
                kept, within, needed, left, known if within is whole else None, searching
            )

        narrowed, found = zoomed(whole, search)
        confirmation = Confirmation(kept, narrowed, found.solution.best, confirming)
        each_chance = Goal(budget.chance, goal.target_cov)
        constraints = [confirmation.constraint(each, each_chance) for each in stated.constraints]
        return _Pass(narrowed, found, confirmation, constraints, budget)

    passes, searched, most = (
        list[_Pass](),
        stated,
        _affordable_passes(stated, method, goal.max_calls),
    )
    for left in range(most, 0, -1):
        passes.append(one_pass(searched, (goal.max_calls - keeper.calls) // left))
        if not (tighter := tightened(stated, searched, [each.constraints for each in passes])):
            break
        searched = tighter
    problem, found, confirmation, constraints, budget = passes[-1]
    solution, objective = found.solution, problem.objective
    fields = {
        "formulation": problem.formulation,
        "optimum": problem.values(solution.best),
        "feasible": solution.feasible and all(c["verdict"] != "violated" for c in constraints),
        "objective": objective and confirmation.objective(objective, budget.moments, found),
        "constraints": constraints,
        **_others(problem, found),
    }
    doubts = [*_verdicts(solution.feasible, constraints), *found.doubts, *confirmation.doubts]
    notes = [
        _undecided(each) for each in constraints if each["verdict"] == "undecided" and not doubts
    ]
    imprecise, constants = stated.context.imprecise, stated.context.constants
    if imprecise and objective and not {*Formula(objective.output).names} <= constants.keys():
        fields["leaves_out"] = imprecise.in_words()
        notes.append(
            f"The objective leaves out {' and '.join(imprecise.in_words())}, and so decides no "
            "requirement."
        )
    return DesignResult(
        method=method,
        fields=fields,
        calls=keeper.calls,
        converged=not doubts,
        warnings=(*doubts, *notes),
        samples=keeper.finish(),
        tables=_tables(problem, found),
        allows_for_law=True,
    )


def _affordable_passes(problem: Problem, method: str, calls: int) -> int:
    """Bounds take a further search. Each confirmation under them has four runs."""
    counts = range(MOST_PASSES if problem.has_bounds else 1, 1, -1)
    return next((n for n in counts if is_enough(problem, method, calls // (2 * n))), 1)


def _undecided(constraint: dict[str, Any]) -> str:
    if "holds" in constraint:
        return f"{constraint['holds']!r} holds at only some corners of the laws' bounds."
    limit = constraint["limit"] ** 2 / constraint["interval"][1] * 0.9
    return (
        f"P({constraint['event']}) cannot be told from its limit. For a design that is sure to "
        f"meet it, ask for a probability of {limit:.2g}."
    )


def _verdicts(feasible: bool, constraints: list[dict[str, Any]]) -> list[str]:
    broken = [
        repr(each.get("holds") or f"P({each['event']}) <= {each['limit']:g}")
        for each in constraints
        if each["verdict"] == "violated"
    ]
    if not feasible:
        breaks = f", and it breaks {', '.join(broken)}" if broken else ""
        return [f"No design within the bounds keeps every constraint. This is the nearest{breaks}."]
    return [f"On true calls, this design breaks {', '.join(broken)}. Try narrower bounds."] * bool(
        broken
    )


def _others(problem: Problem, found: SearchResult) -> dict[str, Any]:
    designs = found.solution.others
    if not designs:
        return {}
    values = [problem.values(design) for design in designs]
    if problem.objective is None:
        names = problem.bounds
        return {
            "ranges": {n: [min(v[n] for v in values), max(v[n] for v in values)] for n in names}
        }
    assessed = map(found.optimiser.at, designs)
    return {
        "front": [
            {"design": each, "mean": at.mean, "std": at.std}
            for each, at in zip(values, assessed, strict=True)
        ]
    }


def _tables(problem: Problem, found: SearchResult) -> dict[str, Table]:
    """`tried` has the designs of the last optimisation, one row for each variable of each."""
    optimiser, names = found.optimiser, list(problem.bounds)
    designs = [np.frombuffer(key) for key in optimiser.seen]
    assessed = list(optimiser.seen.values())
    return {
        "tried": {
            "design": np.repeat(np.arange(len(designs)), len(names)),
            "variable": np.array(names * len(designs), dtype=object),
            "value": np.ravel([list(problem.values(design).values()) for design in designs]),
            "mean": np.repeat([each.mean for each in assessed], len(names)),
            "std": np.repeat([each.std for each in assessed], len(names)),
            "feasible": np.repeat([(each.slacks >= 0).all() for each in assessed], len(names)),
        }
    }
