"""`kind: propagation` in a study."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, WithJsonSchema, field_validator

from uq.errors import SpecError, unknown
from uq.estimation.contract import Analysis, Context, Evaluator, Requirement, Verdict
from uq.propagation.designs import DESIGNS
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, propagate
from uq.sections import Count, Share, choose

DEFAULT_SAMPLES = 1024


class StatisticRequirement(Requirement):
    statistic: Annotated[str, WithJsonSchema({"type": ["string", "number"]})] = "mean"
    """What is judged: `mean`, `std`, or the level of one of the quantiles."""


class Propagation(Analysis):
    """The mean, standard deviation and quantiles of the outputs."""

    package = __package__

    kind: Literal["propagation"]
    samples: Count | None = None
    """The number of points: by default `max_calls`, or else 1024."""
    design: Annotated[str, Field(json_schema_extra={"enum": [*DESIGNS]})] = "sobol"
    quantiles: tuple[Share, ...] = DEFAULT_LEVELS
    """The levels p of the quantiles, P(Y <= quantile) = p."""
    output: str | None = None
    """Summarise this output only."""
    require: StatisticRequirement | None = None

    @field_validator("design")
    @classmethod
    def _find_design(cls, design: str) -> str:
        choose("design", design, DESIGNS)
        return design

    @property
    def budget(self) -> int:
        given = [count for count in (self.samples, self.max_calls) if count]
        return min(given, default=DEFAULT_SAMPLES)

    def describe(self) -> str:
        return f"distribution of {self.output or 'the outputs'} on a {self.design} design"

    def names(self) -> Collection[str]:
        return [self.output] if self.output else []

    def check(self, context: Context, outputs: Collection[str]) -> None:
        if self.output and self.output not in outputs:
            raise SpecError(unknown("output", self.output, outputs), "output")
        if self.require:
            statistics = dict.fromkeys(["mean", "std", *map(repr, self.quantiles)])
            choose("statistic", self.require.statistic, statistics, "require", "statistic")
            if not self.output and len(outputs) > 1:
                raise SpecError(f"say which 'output' is judged: {', '.join(outputs)}", "require")

    def run(
        self, evaluate: Evaluator, context: Context, rng: np.random.Generator
    ) -> PropagationResult:
        result = propagate(
            evaluate,
            context.law,
            samples=self.budget,
            design=self.design,
            levels=sorted(set(self.quantiles)),
            output=self.output,
            rng=rng,
        )
        if self.samples and self.samples > self.budget:
            cut = f"max_calls allowed only {self.budget:,} of the {self.samples:,} samples."
            return replace(result, converged=False, warnings=(cut, *result.warnings))
        return result

    def verdict(self, result: Mapping[str, Any]) -> Verdict | None:
        if not self.require:
            return None
        (summary,) = result["outputs"].values()
        statistic = self.require.statistic
        if statistic in ("mean", "std"):
            return self.require.judge(summary[f"{statistic}_interval"])
        return self.require.judge(summary["quantile_intervals"][statistic])
