"""`kind: extremum` in a study."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from uq.errors import SpecError
from uq.estimation.choices import MethodChoice, OneOutput, describe_methods
from uq.estimation.contract import Context, Evaluator, Evidence, Result, left_open, refuse_noise
from uq.extremes import PEAKS, refuse_few_calls
from uq.extremum import populations
from uq.extremum.combinations import refuse_many_combinations, search_each
from uq.extremum.ego import EgoOptions, ego
from uq.extremum.endpoints import fitted_endpoint
from uq.extremum.search import ExtremumResult, Severity, Worse, refuse_unbounded
from uq.inputs import JointLaw
from uq.sections import Section


class Method(NamedTuple):
    run: Callable[[Severity, int, Any, np.random.Generator], ExtremumResult]
    options: type[Section]
    default_calls: int
    needs_bounds: bool = True
    searches: bool = True
    """It steps through the box of the inputs. The others draw from their law."""


METHODS = {
    "ego": Method(ego, EgoOptions, 200),
    "cross-entropy": Method(populations.cross_entropy, populations.PopulationOptions, 5000),
    "annealing": Method(populations.annealing, populations.PopulationOptions, 5000),
    "monte-carlo": Method(
        populations.sample_maximum,
        populations.SampleOptions,
        1000,
        needs_bounds=False,
        searches=False,
    ),
    **{
        name: Method(partial(fitted_endpoint, name), keys, 2000, searches=False)
        for name, keys in PEAKS.items()
    },
}


class Extremum(OneOutput, MethodChoice, json_schema_extra=partial(describe_methods, METHODS)):
    """The worst value that an output takes within the bounds of the inputs."""

    package = __package__
    methods = METHODS

    kind: Literal["extremum"]
    method: str = "ego"
    worse: Worse = "higher"

    @property
    def budget(self) -> int:
        return self.max_calls or METHODS[self.method].default_calls

    def describe(self) -> str:
        end = "highest" if self.worse == "higher" else "lowest"
        return f"the {end} value of {self.output or 'the output'} by {self.method}"

    def check_inputs(self, law: JointLaw) -> None:
        if METHODS[self.method].needs_bounds:
            refuse_unbounded(law)
        refuse_few_calls(self.method, self.budget)
        if law.categories and METHODS[self.method].searches:
            refuse_many_combinations(law, self.budget)
        if law.categories and self.method == "filtered-evt":
            problem = f"its filter needs ordered inputs, and {min(law.categories)} is categorical"
            raise SpecError(f"{problem}: use 'pot'", "method")

    def check_noise(self) -> None:
        refuse_noise("a worst value", "ask for a far quantile instead", "kind")

    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result:
        model = Severity(evaluate, context.law, self.output, self.worse, context.constants)
        method = METHODS[self.method]

        def search(severity: Severity, max_calls: int) -> ExtremumResult:
            return method.run(severity, max_calls, self.options, rng)

        if context.law.categories and method.searches:
            return search_each(self.method, search, model, self.budget)
        return search(model, self.budget)

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        """A value that was found bounds the worst case from one side, whatever the model."""
        found = left_open(result["interval"] or [result["value"]] * 2, self.worse)
        return Evidence(result["interval"] or found, result["converged"], assumption_free=found)
