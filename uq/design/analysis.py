"""`kind: design` in a study."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from uq.design.problem import LawAt, Problem
from uq.design.section import Bounds, Constraint, Objective
from uq.design.solving import is_enough, solve
from uq.errors import SpecError, under
from uq.estimation.contract import (
    Analysis,
    Context,
    Evaluator,
    Evidence,
    Result,
    Samples,
    Verdict,
    refuse_noise,
)
from uq.estimation.goal import Goal
from uq.language import Formula
from uq.sampling.distances import maximin
from uq.sections import Name, Share

_DEFAULT_CALLS = {"surrogate": 20_000, "direct": 10**7}
_MOST_VARIABLES = 20
_MOST_KNOWN = 150  # With more of the emulator's calls, each round's fit would take seconds.


class DesignSearch(Analysis):
    """The values of some parameters, or means of inputs, that make the best design."""

    package = __package__

    kind: Literal["design"]
    variables: dict[Name, Bounds] = Field(min_length=1, max_length=_MOST_VARIABLES)
    """The bounds of each. The name of an input stands for its mean."""
    objective: Objective | None = None
    constraints: tuple[Constraint, ...] = ()
    method: Literal["surrogate", "direct"] = "surrogate"
    target_cov: Share = 0.04
    """For the confirmation of each probability."""

    _problem: Problem = PrivateAttr()

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not (self.objective or self.constraints):
            raise SpecError("give an 'objective', 'constraints' or both")
        if self.require and not self.objective:
            raise SpecError("it is judged on the objective, and there is none", "require")
        return self

    @property
    def budget(self) -> int:
        return self.max_calls or _DEFAULT_CALLS[self.method]

    def describe(self) -> str:
        variables = ", ".join(self.variables)
        return f"the {self._problem.formulation} design in {variables} ({self.method} method)"

    def formulas(self) -> dict[tuple[str | int, ...], Formula]:
        """The formulas of the objective and the constraints, by their keys in the study."""
        found: dict[tuple[str | int, ...], Formula] = {
            ("constraints", index): each.condition for index, each in enumerate(self.constraints)
        }
        if self.objective:
            found["objective", "output"] = Formula(self.objective.output)
        return found

    def names(self) -> Collection[str]:
        return list(dict.fromkeys(name for each in self.formulas().values() for name in each.names))

    def prepare(self, context: Context, passed: Sequence[str], law_at: LawAt) -> None:
        """`passed` are the variables that the model takes, after the inputs."""
        self._problem = problem = Problem(
            self.variables, passed, law_at, context, self.objective, self.constraints
        )
        if not is_enough(problem, self.method, self.budget):
            sizes = map(int, np.geomspace(10, 1e8, 400))
            needed = next(n for n in sizes if is_enough(problem, self.method, n))
            raise SpecError(
                f"searching by method {self.method!r} and confirming the design take at least "
                f"{needed:,} calls",
                "max_calls",
            )

    def check_noise(self) -> None:
        refuse_noise("the search for a design", "compare designs with a sweep", "kind")

    def check(self, context: Context, outputs: Collection[str]) -> None:
        for key, formula in self.formulas().items():
            with under(*key):
                formula.check_names([*outputs, *context.law.names, *context.constants])

    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result:
        needed = [n for n in self.names() if n not in (*context.law.names, *context.constants)]
        goal = Goal(self.budget, self.target_cov)
        return solve(evaluate, self._problem, self.method, needed, goal, rng, self._known(context))

    def _known(self, context: Context) -> Samples | None:
        """The emulator's calls, which were made with the study's own values of the variables."""
        if not context.earlier or not len(context.earlier.samples.inputs):
            return None
        x, outputs = context.earlier.samples.inputs, context.earlier.samples.outputs
        rows = maximin((x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300), _MOST_KNOWN)
        fixed = np.tile([context.constants[name] for name in self._problem.passed], (len(rows), 1))
        return Samples(
            np.hstack([x[rows], fixed]), {n: y[rows] for n, y in outputs.items()}, {}, None
        )

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        objective = result["objective"]
        return Evidence(objective["interval"] or [objective["value"]] * 2, result["converged"])

    def verdict(self, result: Mapping[str, Any]) -> Verdict | None:
        """A design that breaks a constraint meets no requirement."""
        return "violated" if self.require and not result["feasible"] else super().verdict(result)
