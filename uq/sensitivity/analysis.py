"""`kind: sensitivity` in a study."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from uq.arrays import Floats
from uq.axes import Axis
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.errors import Key, SpecError, under, unknown
from uq.estimation.choices import MethodChoice, OneOutput, describe_methods
from uq.estimation.contract import (
    Analysis,
    Context,
    Evaluator,
    Evidence,
    Samples,
    left_open,
    refuse_noise,
)
from uq.inputs import JointLaw
from uq.language import Event, Formula, reduction_named
from uq.propagation import Propagation
from uq.reliability import CLIMBING, Reliability, Wishes
from uq.sampling.designs import DESIGNS
from uq.sampling.goodness_of_fit import not_a_sample
from uq.sampling.shared_rows import Layout, shared_coordinates
from uq.sections import choose
from uq.sensitivity.curves import MOST_INDICES
from uq.sensitivity.emulated import pose_indices, shortfall
from uq.sensitivity.emulated_failure import pose_failure
from uq.sensitivity.fields import WAYS_FOR_FIELDS
from uq.sensitivity.index import SensitivityResult
from uq.sensitivity.methods import METHODS, measure
from uq.sensitivity.paths import dependent_inputs, joined_by_copulas, obstacle_to_paths
from uq.sensitivity.several import MOST_SHARED_VALUES, joined, on_same_calls
from uq.sensitivity.subject import FEWEST_DRAWS, Given, Needs, Subject
from uq.tables import Columns, TableSource

_WEIGHTED = (*CLIMBING, "importance", "mean-shift")


class Sensitivity(OneOutput, MethodChoice, json_schema_extra=partial(describe_methods, METHODS)):
    """Which inputs drive an output, or an event."""

    package = __package__
    methods = METHODS

    kind: Literal["sensitivity"]
    event: str | None = None
    """A condition such as `margin <= 0`."""
    outputs: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """In place of `output`, for method `sobol`: several, whose indices share their calls."""
    method: str = "sobol"
    """By default `failure` for an event, and otherwise `sobol`."""
    samples_from: str | None = None
    """An earlier analysis, whose samples are used in place of new calls."""

    _calls: int = PrivateAttr(0)
    _rows: Columns | None = PrivateAttr(None)
    _replicated: bool = PrivateAttr(False)
    _layout: Layout | None = PrivateAttr(None)
    _axes: Mapping[str, Axis] = PrivateAttr({})
    _reductions: tuple[str, ...] = PrivateAttr(())
    _stochastic: bool = PrivateAttr(False)

    @field_validator("event")
    @classmethod
    def _parse_event(cls, event: str) -> str:
        return Event(event).text

    @field_validator("outputs")
    @classmethod
    def _parse_outputs(cls, outputs: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(Formula(each).text for each in outputs))

    @model_validator(mode="before")
    @classmethod
    def _default_for_an_event(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("event") and given.get("method") is None:
            return {**given, "method": "failure"}
        return given

    @model_validator(mode="after")
    def _uses_its_keys(self) -> Self:
        if self.outputs and (self.output or self.event):
            raise SpecError("give only one of 'output', 'outputs' and 'event'", "outputs")
        if self.outputs and self.method != "sobol":
            raise SpecError("only method 'sobol' takes several: give one 'output'", "outputs")
        if self.method == "failure":
            if not self.event:
                raise SpecError("method 'failure' needs an 'event'", "method")
            for key, limit in self.require or ():
                if limit is not None and not 0 < limit < 1:
                    raise SpecError("must be a probability between 0 and 1", "require", key)
        elif self.event and self.output:
            raise SpecError("give 'output' or 'event': only method 'failure' takes both", "event")
        elif self.require:
            raise SpecError("only method 'failure' has an answer to judge", "require")
        if self.samples_from and self.max_calls:
            raise SpecError("with 'samples_from' there are no calls: remove this key", "max_calls")
        return self

    @property
    def source(self) -> str | None:
        return None if self.is_emulated else self.samples_from

    @property
    def can_be_emulated(self) -> bool:
        names_a_way = self.options.model_fields_set & {"estimator", "sampler"}
        is_served = self.method in ("sobol", "shapley", "delta", "failure")
        return is_served and not names_a_way and not self.curves

    def _wanted_curves(self, context: Context, outputs: Collection[str]) -> Collection[str]:
        over, self._stochastic = context.over, context.stochastic
        reduced = {name: reduction_named(name) for name in self.names()}
        self._reductions = tuple(n for n, f in reduced.items() if f and over.keys() & f.variables)
        self._axes = axes = {} if self._formulas else {name: over[name] for name in outputs}
        for key, formula in self._formulas.items():
            if key[0] in ("output", "outputs") and over.keys() & formula.names:
                with under(*key):
                    axes |= {formula.text: axis} if (axis := formula.axis(over)) else {}
        for text, axis in axes.items():
            if self.method != "sobol" or self.options.estimator == "ranks":
                instead = "method 'sobol'" if self.method != "sobol" else "the default estimator"
                raise SpecError(
                    f"{text} is a curve along {axis.name}, but {self._method_label} needs a "
                    f"number: reduce it, as in max({text}) or mean({text}), or use {instead}",
                    "method",
                )
        return list(axes)

    def pose(self, inquiry: Inquiry, setting: Setting, name: str) -> Posed:
        if self.method == "failure":
            wishes = Wishes(name, max_calls=self.max_calls)
            return pose_failure(
                inquiry, setting, self.event or "", self.output, self.options, wishes
            )
        outputs = self.outputs or [self.output or self.event]
        results = pose_indices(inquiry, setting, self.method, self.options, outputs, self.max_calls)
        return Posed(
            lambda: joined(results()) if self.outputs else results()[0],
            partial(shortfall, inquiry, setting, outputs),
        )

    @property
    def budget(self) -> int:
        return self._calls

    def prepare(
        self, law: JointLaw, runs: TableSource | None, earlier: Mapping[str, Analysis]
    ) -> None:
        """Settle where the points come from. `runs` stands in for the model."""
        needs: Needs = self.options.needs(len(law.inputs))
        if (
            self.curves and self._stochastic
        ):  # Only pick-freeze serves, with a repeat in each group.
            needs = needs._replace(
                fewest_calls=FEWEST_DRAWS * self.options.group_size(len(law.inputs))
            )
        if runs and law.fields:
            raise SpecError(f"a table of runs cannot hold the field {next(iter(law.fields))}")
        if (runs or self.samples_from) and needs.own_points:
            raise SpecError(
                f"{self._method_label} needs points of its own, and cannot use "
                f"{'a table of runs' if runs else 'earlier samples'}",
                "samples_from" if self.samples_from else "method",
            )
        for key in sorted({"sampler", "shapley"} & self.options.model_fields_set):
            if runs or self.samples_from:
                raise SpecError("this needs new calls, and none are made", "options", key)
        if self.samples_from:
            with under("samples_from"):
                source = choose("earlier analysis", self.samples_from, earlier)
                self._check_source(source, law)
                if self._stochastic and (lacking := {*self._reductions} - {*source.names()}):
                    raise SpecError(
                        f"{self.samples_from!r} does not keep {min(lacking)}, and a stochastic "
                        "model's calls cannot be read again: name it there too, or remove this key"
                    )
        elif runs:
            self._rows = runs.table.read(law.names)
            self._calls = min(len(self._rows.values), self.max_calls or len(self._rows.values))
            self._layout = _check_rows(self._rows.values[: self._calls], law)
        else:
            self._calls = self.max_calls or needs.usual_calls
            if self._calls < needs.fewest_calls:
                problem = f"{self._method_label} needs at least {needs.fewest_calls:,} calls here"
                raise SpecError(problem, "max_calls")
        if self.curves:
            self._check_size(law, source.budget if self.samples_from else self._calls)

    def _check_size(self, law: JointLaw, calls: int) -> None:
        points = sum(map(len, self._axes.values()))
        if (count := points * len(self.options.effects(law).combination)) > MOST_INDICES:
            raise SpecError(
                f"this asks for {count:,} indices along the axis, and the limit is "
                f"{MOST_INDICES:,}: take fewer points, groups or pairs, or reduce the curve"
            )
        if self.outputs and points * calls > MOST_SHARED_VALUES:
            raise SpecError(
                f"to share their calls, these curves would take {8 * points * calls / 1e6:,.0f} "
                "MB of memory: lower max_calls, or give each as the 'output' of its own analysis",
                "outputs",
            )

    @property
    def _method_label(self) -> str:
        chosen = "estimator" in self.options.model_fields_set
        return f"estimator {self.options.estimator!r}" if chosen else f"method {self.method!r}"

    def check_inputs(self, law: JointLaw) -> None:
        needs: Needs = self.options.needs(len(law.inputs))
        if needs.numbers and law.fields:
            raise SpecError(
                f"{self._method_label} takes one number at a time, and cannot treat the field "
                f"{next(iter(law.fields))} as one input: {WAYS_FOR_FIELDS}",
                "method",
            )
        if needs.independence and dependent_inputs(law):
            what = (
                "Sobol' indices need" if self.method == "sobol" else f"{self._method_label} needs"
            )
            other = "delta" if law.conditionals and obstacle_to_paths(law) else "shapley"
            raise SpecError(
                f"{what} independent inputs, but {_dependence(law)}: use method {other!r}, which "
                f"holds for dependent ones{', on a reduction of the curve' * bool(self.curves)}",
                "method",
            )
        if needs.order and law.categories:
            raise SpecError(
                f"{self._method_label} needs a slope in each input, and the categories of "
                f"{', '.join(law.categories)} have no order: use method 'hsic' or 'sobol'",
                "method",
            )
        for name, marginal in law.marginals.items():
            if needs.continuity and len(marginal.atoms[0]):
                raise SpecError(
                    f"{self._method_label} needs continuous inputs, and {name} is not", "method"
                )
        if needs.conditioning and (obstacle := obstacle_to_paths(law)):
            raise SpecError(f"{obstacle}: use method 'delta', without groups", "method")
        for group, members in getattr(self.options, "groups", {}).items():
            for name in members:
                if name not in law.inputs:
                    raise SpecError(unknown("input", name, law.inputs), "options", "groups", group)
                if name in law.fields and self.method == "delta":
                    problem = f"a vine cannot hold the field {name}: use method 'sobol'"
                    raise SpecError(problem, "options", "groups", group)
                if members.count(name) > 1:
                    raise SpecError(f"{name} is listed twice", "options", "groups", group)

    def check_noise(self) -> None:
        if self.curves and (self.samples_from or self.options.estimator == "chaos"):
            key = ("samples_from",) if self.samples_from else ("options", "estimator")
            refuse_noise("a chaos of a curve", "use the default estimator, on new calls", *key)
        if self.options.needs(1).determinism:
            refuse_noise(self._method_label, "use method 'sobol', 'shapley' or 'delta'", "method")

    def _check_source(self, source: Analysis, law: JointLaw) -> None:
        if source.is_emulated:
            raise SpecError(
                f"{self.samples_from!r} answers from the emulator, whose calls are not plain draws "
                "of the inputs. Give it a sampling 'method', or remove this key"
            )
        if isinstance(source, Sensitivity) and source.method != "failure":
            needs = source.options.needs(len(law.inputs))
            mixed = source.method == "shapley" or getattr(source.options, "estimator", "") == "auto"
            if source.samples_from or source._rows or not (needs.own_points or mixed):
                self._layout = source._layout
                self._replicated = source._replicated or not (source.samples_from or source._rows)
                return
        elif isinstance(source, Propagation) and source.method == "sampling":
            if source.rows is not None:
                self._layout = _check_rows(source.rows, law)
            elif source.budget < FEWEST_DRAWS:
                raise SpecError(f"at least {FEWEST_DRAWS} samples are needed")
            self._replicated = source.rows is None and source.design in DESIGNS
            return
        elif isinstance(source, Reliability):
            if source.method == "monte-carlo":
                return
            if source.method in _WEIGHTED and self.method == "failure":
                if not self._is_about(source.event):
                    raise SpecError(f"its points were drawn for another event, {source.event!r}")
                return
        raise SpecError(
            f"the points of {self.samples_from!r} ({source.describe()}) are not plain draws of the "
            "inputs. Remove this key to make new calls, or name a propagation by sampling or a "
            "reliability analysis by 'monte-carlo'. Method 'failure' can also use the weighted "
            f"points of {', '.join(_WEIGHTED)}"
        )

    def describe(self) -> str:
        where = f", on the samples of {self.samples_from}" if self.samples_from else ""
        where = ", from the emulator" if self.is_emulated else where
        what = self.event or self.output or ", ".join(self.outputs or ()) or "the output"
        return f"what drives {what}, by {self.method}{where}"

    @property
    def _formulas(self) -> dict[Key, Formula]:
        texts: dict[Key, str | None] = {
            ("output",): self.output,
            ("event",): self.event,
            ("options", "weight"): getattr(self.options, "weight", None),
            **{("outputs", place): text for place, text in enumerate(self.outputs or ())},
        }
        return {key: Formula(text) for key, text in texts.items() if text}

    def names(self) -> Collection[str]:
        return list(dict.fromkeys(n for formula in self._formulas.values() for n in formula.names))

    def check(self, context: Context, outputs: Collection[str]) -> None:
        for key, formula in self._formulas.items():
            with under(*key):
                known = [*outputs, *context.law.inputs, *context.constants, *context.over]
                formula.check_names(known, "output" if key[0] in ("output", "outputs") else "name")
        if not self._formulas and len(outputs) > 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs)}")

    def run(
        self, evaluate: Evaluator, context: Context, rng: np.random.Generator
    ) -> SensitivityResult:
        given = self._given(evaluate, context)

        def measured(
            evaluate: Evaluator, context: Context, output: str | None, rng: np.random.Generator
        ) -> SensitivityResult:
            subject = Subject(
                evaluate,
                context,
                self.budget,
                output=output or next(iter(self.curves), None),
                event=self.event,
                given=given,
                curves=self._axes,
            )
            return measure(self.method, subject, self.options, rng)

        if self.outputs:
            result = joined(on_same_calls(measured, evaluate, context, self.outputs, rng))
        else:
            result = measured(evaluate, context, self.output, rng)
        notes = [*self._rows.notes] if self._rows else []
        if layout := self._layout:
            notes.append(
                f"The rows are not independent: {layout.cause}. A polynomial chaos uses them all, "
                f"and is checked on whole groups. Other estimators use the "
                f"{layout.independent.sum():,} rows that share no value."
            )
        elif self._rows:
            notes.append("The intervals take the rows as independent draws.")
        if self._rows and self.budget < (rows := len(self._rows.values)):
            notes.append(f"Only the first {self.budget:,} of the table's {rows:,} rows were used.")
        return replace(result, warnings=(*result.warnings, *notes))

    def _given(self, evaluate: Evaluator, context: Context) -> Given | None:
        if self._rows:
            x = self._rows.values[: self.budget]
            outputs = {} if self.curves else evaluate(x)
            return Given(
                Samples(x, outputs, {"call": np.arange(len(x))}, None), layout=self._layout
            )
        if not context.earlier:
            return None
        samples, result = context.earlier
        if not self.curves:  # Otherwise the subject asks for the calls again.
            if {*self._reductions} - {*samples.outputs}:
                samples = replace(samples, outputs={**samples.outputs, **evaluate(samples.inputs)})
            self.check(context, samples.outputs)  # no call will show the outputs' names
        same = result["kind"] == "reliability" and self._is_about(result["event"])
        return Given(samples, self._replicated, result if same else None, self._layout)

    def _is_about(self, event: str) -> bool:
        return "".join(event.split()) == "".join((self.event or "").split())

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        interval = result["interval"]
        is_counted = self._rows is not None or self.options.sampler == "monte-carlo"
        counted = interval if is_counted else None
        return Evidence(interval, result["converged"], counted, left_open(interval, "higher"))


def _dependence(law: JointLaw) -> str:
    if linked := joined_by_copulas(law):
        return f"a copula joins {', '.join(linked)}"
    name, conditional = next((n, each) for n, each in law.conditionals.items() if each.parents)
    return f"the law of {name} depends on {', '.join(conditional.parents)}"


def _check_rows(x: Floats, law: JointLaw) -> Layout | None:
    if len(x) < FEWEST_DRAWS:
        raise SpecError(f"at least {FEWEST_DRAWS} rows are needed, and there are {len(x)}")
    layout = shared_coordinates(x, law)
    if cause := not_a_sample(x, law, layout):
        advice = (
            "Give rows that were drawn at random, or the model itself"
            if layout
            else "Indices depend on that law: declare the one that the rows were drawn from, or "
            "fit it to them. With a 'budget', an emulator of the rows gives the indices"
        )
        raise SpecError(f"the rows are not a sample of the law of the inputs: {cause}. {advice}")
    if layout and (count := layout.independent.sum()) < FEWEST_DRAWS:
        raise SpecError(
            f"the rows are a design, as {layout.cause}. Only {count} of them share no value, and "
            f"at least {FEWEST_DRAWS} such rows are needed"
        )
    return layout
