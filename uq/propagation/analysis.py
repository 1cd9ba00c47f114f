"""`kind: propagation` in a study."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from uq.arrays import Floats
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.errors import SpecError, under, unknown
from uq.estimation.contract import Analysis, Context, Evaluator, Evidence, Requirement, refuse_noise
from uq.estimation.fit_error import FitError
from uq.imprecision.allowance import Allowance
from uq.inputs import JointLaw
from uq.language import reduction_named
from uq.propagation.curves import DEFAULT_SHARE, Curves
from uq.propagation.emulated import EmulatedPropagation
from uq.propagation.given import propagate_given
from uq.propagation.imprecise import EXTREMES, MOST_POINTS, under_all_laws, wide_points
from uq.propagation.learned import propagate_learning
from uq.propagation.moments import calls_needed, propagate_moments
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, propagate
from uq.sampling.designs import DESIGNS
from uq.sections import Count, Share, choose
from uq.tables import Columns, TableSource

DEFAULT_SAMPLES = 1024
_WIDE_CALLS = 48  # Two thirds are draws, enough to measure the emulator's error under the wide law.
_DesignName = Annotated[str, WithJsonSchema({"enum": [*DESIGNS]})]


def _find_design(design: Any, info: ValidationInfo) -> Any:
    if isinstance(design, Mapping):
        return TableSource.model_validate(design, context=info.context)
    if "." in str(design):
        raise SpecError(f"a table of points is written as {{data: {design}}}")
    choose("design", design, DESIGNS)
    return design


class StatisticRequirement(Requirement):
    statistic: Annotated[str, WithJsonSchema({"type": ["string", "number"]})] = "mean"
    """What is judged: `mean`, `std`, or the level of one of the quantiles."""


class Propagation(Analysis):
    """The mean, standard deviation and quantiles of the outputs."""

    package = __package__

    kind: Literal["propagation"]
    method: Literal["sampling", "moments"] = "sampling"
    samples: Count | None = None
    """The number of points: by default `max_calls`, or else 1024."""
    design: Annotated[
        str | TableSource,
        BeforeValidator(_find_design, json_schema_input_type=_DesignName | TableSource),
    ] = "sobol"
    """The name of a design, or a table of points, as in {data: points.csv}."""
    quantiles: tuple[Share, ...] = DEFAULT_LEVELS
    """The levels p of the quantiles, P(Y <= quantile) = p."""
    output: str | None = None
    """Summarise this output only. It may be a curve, or a reduction such as `max(sway)`."""
    band: Share = DEFAULT_SHARE
    """The share of whole curves that the band of a curve holds."""
    require: StatisticRequirement | None = None

    _dimension: int = PrivateAttr(0)
    _may_learn: bool = PrivateAttr(False)
    _is_too_long: bool = PrivateAttr(False)
    """Its curves have too many points to be reweighted to other laws."""
    _given: Columns | None = PrivateAttr(None)

    @field_validator("output")
    @classmethod
    def _name_reduction(cls, output: str) -> str:
        return formula.names[0] if (formula := reduction_named(output)) else output

    @model_validator(mode="after")
    def _uses_its_keys(self) -> Self:
        for key in sorted({"samples", "design"} & self.model_fields_set):
            if self.method == "moments":
                raise SpecError("the moment method has its own points: remove this key", key)
        return self

    def prepare(self, law: JointLaw, runs: TableSource | None) -> None:
        """Settle the points, which depend on the inputs. `runs` stands in for the model."""
        self._dimension = law.dimension
        self._check_curves()
        if runs and (self.method == "moments" or "design" in self.model_fields_set):
            key = "method" if self.method == "moments" else "design"
            raise SpecError("the model is a table, whose rows are the only points it has", key)
        if source := runs or (self.design if isinstance(self.design, TableSource) else None):
            with under("design"):
                self._given = source.table.read(law.names, labels=dict(law.categories.items()))
            if self.samples and self.samples > (rows := len(self._given.values)):
                raise SpecError(f"{source.data} has only {rows:,} rows", "samples")
        if self.method == "moments" and (self.max_calls or self.budget) < self.budget:
            raise SpecError(
                f"the moment method needs {self.budget:,} calls for {law.dimension} inputs",
                "max_calls",
            )

    def _check_curves(self) -> None:
        for name in self.curves[:1]:
            instead = f"give a number as 'output', such as max({name})"
            if self.method == "moments":
                problem = f"the moment method gives no quantiles or band along a curve like {name}"
                raise SpecError(f"{problem}: use method 'sampling', or {instead}", "method")
            if self.require:
                problem = f"a requirement is judged on one number, but {name} is a curve"
                raise SpecError(f"{problem}: {instead}", "require")

    @property
    def can_be_emulated(self) -> bool:
        return not (self.curves or self.model_fields_set & {"method", "design"})

    def allow_learning(self) -> None:
        """Under a study's `budget`, a surrogate of its curves may serve as a control variate."""
        self._may_learn = bool(self.curves) and not self.model_fields_set & {"method", "design"}

    def choose_curves(self, context: Context, outputs: Collection[str]) -> None:
        super().choose_curves(context, outputs)
        self._is_too_long = sum(len(context.over[name]) for name in self.curves) > MOST_POINTS

    def _wanted_curves(self, context: Context, outputs: Collection[str]) -> Collection[str]:
        if not self.output:
            return outputs
        return [self.output] if self.output in (*outputs, *context.law.fields) else []

    def pose(self, inquiry: Inquiry, setting: Setting, name: str) -> Posed:
        outputs = [self.output] if self.output else list(inquiry.outputs.known_outputs())
        verdict, levels = self.judge, sorted(set(self.quantiles))
        most = min(filter(None, (self.samples, self.max_calls)), default=None)
        if not (imprecise := setting.context.imprecise):
            return EmulatedPropagation(
                inquiry, setting, name, outputs, levels, verdict, most
            ).posed()
        # No single law can tell that the requirement is decided.
        middle = EmulatedPropagation(inquiry, setting, name, outputs, levels, None, most)
        wide = EmulatedPropagation(inquiry, setting.wide, name, outputs, levels, None, _WIDE_CALLS)

        def result() -> PropagationResult:
            widest = wide.result()
            run = partial(wide.result_under, widest)
            return under_all_laws(imprecise, middle.result(), widest, run, inquiry.rng)

        return Posed(result, middle.posed().shortfall)

    @property
    def rows(self) -> Floats | None:
        """The points, if they come from a table."""
        return self._given.values[: self.budget] if self._given else None

    @property
    def _wanted(self) -> int | None:
        return self.samples or (len(self._given.values) if self._given else None)

    @property
    def budget(self) -> int:
        if self.method == "moments":
            return calls_needed(self._dimension)
        if not self._wanted:
            return self.max_calls or self._allowance().total(DEFAULT_SAMPLES)
        return min(self._allowance().total(self._wanted), self.max_calls or 2**62)

    def _allowance(self) -> Allowance:
        return Allowance.of(None if self._given or self._is_too_long else self._imprecise, EXTREMES)

    def describe(self) -> str:
        way = "the rows of a table" if self._given else f"a {self.design} design"
        way = "by the moment method" if self.method == "moments" else f"on {way}"
        way = "from the emulator" if self.is_emulated else way
        return f"distribution of {self.output or 'the outputs'} {way}"

    def names(self) -> Collection[str]:
        return [self.output] if self.output else []

    def check_noise(self) -> None:
        if self.method == "moments":
            refuse_noise("the moment method", "use method 'sampling'", "method")

    def check(self, context: Context, outputs: Collection[str]) -> None:
        if self.output and self.output not in (*outputs, *self.curves):
            raise SpecError(unknown("output", self.output, outputs), "output")
        if "band" in self.model_fields_set and not self.curves:
            raise SpecError("only a curve has a band: use 'quantiles' for a number", "band")
        if self.require:
            statistics = dict.fromkeys(["mean", "std", *map(repr, self.quantiles)])
            choose("statistic", self.require.statistic, statistics, "require", "statistic")
            if not self.output and len(outputs) > 1:
                raise SpecError(f"say which 'output' is judged: {', '.join(outputs)}", "require")

    def run(
        self, evaluate: Evaluator, context: Context, rng: np.random.Generator
    ) -> PropagationResult:
        law, size = context.law, self.budget
        asked: dict[str, Any] = {"levels": sorted(set(self.quantiles)), "output": self.output}
        if self.method == "moments":
            return propagate_moments(evaluate, law, rng=rng, **asked)
        asked["curves"] = Curves({name: context.over[name] for name in self.curves}, self.band)
        if self._given:
            result = propagate_given(evaluate, law, self._given.values[:size], **asked)
            notes = list(self._given.notes)
            if size < (rows := len(self._given.values)):
                notes.append(f"Only the first {size:,} of the table's {rows:,} rows were used.")
            result = replace(result, warnings=(*result.warnings, *notes))
        else:
            result = self._sampled(evaluate, context, asked, rng)
        if self._wanted and self._wanted > size:
            cut = f"max_calls allowed only {size:,} of the {self._wanted:,} samples."
            return replace(result, converged=False, warnings=(cut, *result.warnings))
        return result

    def _sampled(
        self,
        evaluate: Evaluator,
        context: Context,
        asked: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> PropagationResult:
        allowance, left = self._allowance(), self.budget
        if not allowance.suffices(left):
            allowance, left = Allowance.of(None, 0), min(left, self._wanted or left)

        def run(law: JointLaw) -> PropagationResult:
            nonlocal left
            size = min(allowance.next_run(left), self._wanted or left)
            left -= size
            # Reweighting to other laws takes this run's error for its own, so that must be plain.
            way = propagate_learning if self._may_learn and not context.imprecise else propagate
            return way(evaluate, law, samples=size, design=str(self.design), rng=rng, **asked)

        middle = run(context.law)
        if context.imprecise and self._is_too_long:
            note = (
                f"The error of fits and bounds is carried along at most {MOST_POINTS:,} points: "
                "take a coarser axis, or a reduction as 'output'."
            )
            return replace(middle, warnings=(*middle.warnings, note))
        if not (context.imprecise and allowance.shares):
            return middle
        points = wide_points(
            evaluate, context.imprecise, middle.outputs, allowance.next_run(left), rng
        )
        left -= len(points.x)
        wide = replace(middle, points=lambda rng: points)
        if not np.isfinite(points.y).all():
            doubt = "Calls failed under the other laws that the inputs may have, and are left out."
            wide = replace(wide, converged=False, warnings=(doubt,))
        return replace(
            under_all_laws(context.imprecise, middle, wide, run, rng), calls=self.budget - left
        )

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        assert self.require
        (summary,) = result["outputs"].values()
        statistic = self.require.statistic
        is_moment = statistic in ("mean", "std")

        def field(of_moment: str, of_quantiles: str) -> Any:
            return summary[statistic + of_moment] if is_moment else summary[of_quantiles][statistic]

        interval, fit_error = field("_interval", "quantile_intervals"), None
        if "fit_shares" in summary and "mean_bounds" not in summary:
            sampling = field("_sampling_interval", "quantile_sampling_intervals")
            shares, sizes = summary["fit_shares"][statistic], result["fit_error"]["sizes"]
            fit_error = FitError(field("", "quantiles"), interval, sampling, shares, sizes)
        # Order statistics bracket a quantile for any law, and allow for failed calls.
        is_counted = not (is_moment or self.is_emulated or "mean_sampling_interval" in summary)
        return Evidence(
            interval, result["converged"], interval if is_counted else None, fit_error=fit_error
        )
