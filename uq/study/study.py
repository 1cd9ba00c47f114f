"""A study that has been checked in full, without any call to its model."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from uq.dependence.analysis import WorstDependence
from uq.design.analysis import DesignSearch
from uq.errors import SpecError, StudyError, under, unknown
from uq.estimation.contract import Analysis, Context
from uq.execution.curves import CurveRequest
from uq.execution.seeds import SEED
from uq.execution.simulator import Simulator
from uq.inputs.fields.field import fields_of
from uq.inputs.modelling import InputSections
from uq.language import category_codes, numeric, variables_of, without_codes
from uq.propagation.analysis import Propagation
from uq.reliability import Quantile, Reliability
from uq.sensitivity.analysis import Sensitivity
from uq.simulators.curved import build_simulator
from uq.simulators.formula import FormulaModel
from uq.simulators.runs import RunsModel
from uq.simulators.section import Surroundings
from uq.study.budget import allocation
from uq.study.budget.tables import GivenRuns, read_runs
from uq.study.cautions import sum_warnings
from uq.study.curves import (
    build_axes,
    check_curves,
    reductions_among,
    refuse_hidden_outputs,
    usable_axes,
)
from uq.study.document import Document
from uq.study.laws import model_inputs
from uq.study.schema import StudyFile, problems_of
from uq.study.variables import moving_law
from uq.tables import Shelf, TableSource
from uq.tables.section import data_files


class Model(NamedTuple):
    simulator: Simulator
    arguments: tuple[str, ...]
    """The names of a point's columns."""


class Study:
    """A valid study, ready for `uq.run`."""

    def __init__(self, document: Document, variants: int = 1) -> None:
        """`variants` is the number of studies that share its budget."""
        self.document = document
        if document.data is None:
            raise document.error([SpecError("the study is empty: `uq init` writes a starter")])
        try:
            self.spec = spec = StudyFile.model_validate(
                document.data, context=Shelf(document.folder)
            )
        except ValidationError as error:
            raise document.error(problems_of(error)) from None
        self.name = spec.name or (document.path.stem if document.path else "study")
        categories = {name: law.categories for name, law in spec.inputs.items() if law.categories}
        self.constants = numeric(spec.parameters) | category_codes(categories)
        with self.locating():
            self.axes = build_axes(spec)
        self.inputs = InputSections(spec.inputs, self.constants)
        self.law, self.dependence, self.fits, imprecise = model_inputs(
            spec, self.inputs, document, self.axes
        )
        self.runs = spec.model if isinstance(spec.model, RunsModel) else None
        self.context = Context(
            self.law,
            self.constants,
            spec.model.on_failure,
            stochastic=spec.model.stochastic,
            imprecise=imprecise,
        )

        mentioned = {name for section in spec.inputs.values() for name in section.names()}
        mentioned.update(variables_of(n for each in spec.analyses.values() for n in each.names()))
        self._surroundings = Surroundings(
            document.folder,
            tuple(self.law.inputs),
            spec.parameters,
            mentioned,
            document.path,
            categories,
            self.law.integers,
            whole=[
                name
                for name, law in spec.inputs.items()
                if name in self.law.names and law.has_whole_values(self.law.marginals[name])
            ],
            axes=self.axes,
            fields=self.law.fields,
        )
        with self.locating("model"):
            if spec.model.stochastic and SEED in (*spec.inputs, *spec.parameters):
                problem = f"each call is given its own {SEED}, so rename the input or parameter"
                raise SpecError(problem, "stochastic")
            self.simulator = build_simulator(spec.model, self._surroundings)
        along = self._surroundings.axis_curves
        self._axis_curves = usable_axes(along, self.simulator, spec.analyses.values())
        over = {name: each.axis for name, each in (self._axis_curves | self.law.fields).items()}
        is_open = self.axes and not spec.model.stochastic
        formulas = spec.model.formula if is_open and isinstance(spec.model, FormulaModel) else {}
        self.context = replace(self.context, over=over | {**self.simulator.over}, formulas=formulas)
        self._models: dict[str, Model] = {}
        self._refuse_misspelt_overrides(mentioned.union(self.simulator.parameters))
        self.budget_notes: dict[str, str] = {}
        """By analysis: what it cannot do of all that the budget asks."""
        for name, analysis in spec.analyses.items():
            analysis.allow_for(imprecise)
            with self.locating("analyses", name):
                analysis.choose_curves(self.context, self.simulator.over)
        self._choose_emulated()
        self._prepare_analyses()
        if spec.budget and not self.runs:
            if not spec.budget.calls and not spec.budget.start_from:
                raise document.error([SpecError("with no calls, give 'start_from'", "budget")])
            self._keep_to_budget(spec.budget.calls // variants)
        if self.has_emulator:
            with self.locating("budget"):
                self.given_runs()
        for name, analysis in spec.analyses.items():
            written = without_codes(used := variables_of(analysis.names()))
            if self.simulator.outputs is not None:
                self.check_analysis(name, self.simulator.outputs)
            elif {*categories, *self.context.over} & {*written} or len(written) < len(used):
                # A misspelt category or a curve must not wait for the call that shows the outputs.
                self.check_analysis(name, self.outputs_among(written))

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {', '.join(self.spec.analyses)}>"

    @contextmanager
    def locating(self, *key: str) -> Iterator[None]:
        """Turn a `SpecError` below `key` into a `StudyError` that gives the file and the line."""
        try:
            with under(*key):
                yield
        except SpecError as error:
            raise self.document.error([error]) from None

    def model_of(self, analysis: str) -> Model:
        """For a design, the parameters that it varies follow the inputs."""
        return self._models.get(analysis) or Model(self.simulator, self.law.names)

    @cached_property
    def law_identity(self) -> dict[str, Any]:
        """All that the study says of the law of its inputs."""
        spec = self.spec
        resolved = [[name, law.resolve(self.constants)] for name, law in spec.inputs.items()]
        copula = {"copula": spec.copula.model_dump(mode="json")} if spec.copula else {}
        fields = {n: [f.digest, f.axis.weighted_digest] for n, f in self.law.fields.items()}
        found = {"section": resolved, "data_files": data_files(spec.inputs, spec.copula), **copula}
        return found | ({"fields": fields} if fields else {})

    @property
    def emulated(self) -> dict[str, Analysis]:
        return {name: each for name, each in self.spec.analyses.items() if each.is_emulated}

    @property
    def has_emulator(self) -> bool:
        """A design alone needs one only to hand on the calls under `start_from`."""
        budget, analyses = self.spec.budget, self.spec.analyses.values()
        has_start = budget and budget.start_from and not allocation.why_no_emulator(self.context)
        return bool(
            self.emulated or (has_start and any(map(allocation.starts_from_emulator, analyses)))
        )

    @property
    def own_calls(self) -> int:
        """The most that the analyses make beside the emulator."""
        return sum(each.budget for each in self.spec.analyses.values() if not each.is_emulated)

    @property
    def emulator_users(self) -> list[Analysis]:
        analyses = self.spec.analyses.values()
        return [a for a in analyses if a.is_emulated or allocation.starts_from_emulator(a)]

    @property
    def emulated_outputs(self) -> list[str]:
        """Those that the emulator must learn. None are listed if it needs all."""
        users = self.emulator_users
        needs_all = not all(each.names() for each in users)
        return [] if needs_all else self.outputs_among(n for each in users for n in each.names())

    def outputs_among(self, names: Iterable[str]) -> list[str]:
        """The outputs as a method sees them, for which each reduction of a curve is one."""
        given = {*self.law.inputs, *self.constants, *self._axis_curves}
        reduced = reductions_among(names := list(names), self.context.over)
        found = (n for name in names for n in ([name] if name in reduced else variables_of([name])))
        return [name for name in dict.fromkeys(found) if name not in given]

    def curve_request(self, analyses: Collection[Analysis]) -> CurveRequest:
        names = dict.fromkeys(name for each in analyses for name in each.names())
        return CurveRequest(
            reductions_among(names, self.context.over),
            list(dict.fromkeys(text for each in analyses for text in each.curves)),
            {**self.constants, **self._axis_curves},
        )

    def given_runs(self, swept: Sequence[str] = ()) -> list[GivenRuns]:
        """The tables that the emulator starts from. `swept` parameters follow the inputs."""
        found, arguments = [], [*self.law.names, *swept]
        if self.runs:
            outputs, read = self.runs.read(self._surroundings)
            x, y = np.hsplit(read.values, [self.law.dimension])
            columns = dict(zip(outputs, y.T, strict=True))
            found.append(GivenRuns(self.runs.data, x, columns, read.lines, read.notes))
        taken = self.simulator.parameters
        fixed = {n: value for n, value in self.constants.items() if n in taken and n not in swept}
        for place, source in enumerate(self.spec.budget.start_from if self.spec.budget else ()):
            if isinstance(source, TableSource):
                with under("start_from", place):
                    found.append(
                        read_runs(
                            source,
                            arguments,
                            fixed,
                            self.emulated_outputs,
                            self.simulator.input_types,
                        )
                    )
        return found

    @cached_property
    def modelling_doubts(self) -> list[str]:
        """Evidence against the law of the inputs, which no interval allows for."""
        found = [doubt for name, fit in self.fits.items() for doubt in fit.doubts(name)]
        found += [doubt for each in fields_of(self.law).values() for doubt in each.doubts]
        return [*found, *self.dependence.doubts]

    def modelling_warnings(self) -> list[str]:
        """All that is said of the inputs' law. The first call tests the fits, which takes time."""
        found = [warning for name, fit in self.fits.items() for warning in fit.warnings(name)]
        found += [warning for each in fields_of(self.law).values() for warning in each.warnings]
        found += self.dependence.warnings
        found += sum_warnings(self.spec.inputs, self.dependence)
        found += self.modelling_doubts
        for name in (name for copula in self.law.copulas for name in copula.names):
            if len(self.law.marginals[name].atoms[0]):
                found.append(
                    f"{name} has discrete values, so its measured correlations will be other than "
                    "those of the copula."
                )
        return list(dict.fromkeys(found))

    def check_analysis(self, name: str, outputs: Collection[str]) -> None:
        analysis, over = self.spec.analyses[name], self.context.over
        own = [each for each in outputs if not reductions_among([each], over)]
        with self.locating("analyses", name):
            if analysis.needs_model:
                refuse_hidden_outputs(own, self._axis_curves)
                check_curves(analysis, self.context, own)
            analysis.check(self.context, [*own, *reductions_among(analysis.names(), over)])

    def check_this_machine(self) -> None:
        """Refuse a study whose solver or batch system is not installed where it is needed."""
        with self.locating("compute"):
            self.spec.compute.check_this_machine()
        if self.spec.compute.is_local:
            with self.locating("model"):
                self.simulator.check_this_machine()

    def _choose_emulated(self) -> None:
        analyses = self.spec.analyses
        if not (self.spec.budget or (self.runs and allocation.needs_emulator_for_table(analyses))):
            return
        if reason := allocation.why_no_emulator(self.context):
            note = f"No emulator can serve, as {reason}. So this analysis samples."
            self.budget_notes = {n: note for n, each in analyses.items() if each.can_be_emulated}
        else:
            allocation.mark_emulated(analyses)
            note = "This analysis of whole curves makes calls of its own, within the budget."
            self.budget_notes = {
                name: note
                for name, each in analyses.items()
                if each.curves
                and not each.is_emulated
                and not isinstance(each, Reliability | Quantile)
            }
        if self.spec.budget and self.spec.budget.start_from and not self.has_emulator:
            for name in analyses:
                notes = self.budget_notes.get(name), "Only an emulator can use start_from."
                self.budget_notes[name] = " ".join(filter(None, notes))

    def _keep_to_budget(self, calls: int) -> None:
        with self.locating("budget"):
            caps = allocation.caps(self.spec.analyses, calls)
        analyses = {
            name: each.model_copy(update={"max_calls": caps[name]}) if name in caps else each
            for name, each in self.spec.analyses.items()
        }
        self.spec = self.spec.model_copy(update={"analyses": analyses})
        try:
            if caps:
                self._prepare_analyses()
        except StudyError as error:
            shares = ", ".join(f"{count:,} for {name}" for name, count in caps.items())
            raise StudyError(f"{error}\nThe budget leaves max_calls at {shares}.") from None

    def _prepare_analyses(self) -> None:
        earlier: dict[str, Analysis] = {}
        for name, analysis in self.spec.analyses.items():
            with self.locating("analyses", name):
                if isinstance(analysis, WorstDependence):
                    analysis.prepare(self.law, self.dependence)
                analysis.check_inputs(self.law)
                if self.context.stochastic and analysis.needs_model:
                    analysis.check_noise()
                if analysis.is_emulated:
                    pass
                elif isinstance(analysis, Propagation):
                    analysis.prepare(self.law, self.runs)
                elif not analysis.needs_model:
                    analysis.check(self.context, ())
                elif isinstance(analysis, Sensitivity):
                    analysis.prepare(self.law, self.runs, earlier)
                elif self.runs:
                    raise SpecError(
                        "this analysis asks for new points, but the model is a table of runs: "
                        "only propagation and sensitivity can use it, and through an emulator "
                        "reliability, quantile and dependence by their default methods",
                        "kind",
                    )
                elif isinstance(analysis, DesignSearch):
                    self._prepare_design(name, analysis)
            earlier[name] = analysis

    def _prepare_design(self, name: str, analysis: DesignSearch) -> None:
        spec, taken = self.spec, self.simulator.parameters
        law_at = moving_law(analysis, self.inputs, self.context, taken)
        if passed := [variable for variable in analysis.variables if variable in taken]:
            fixed = {key: value for key, value in spec.parameters.items() if key not in passed}
            inputs, arguments = (*self.law.inputs, *passed), (*self.law.names, *passed)
            wider = replace(self._surroundings, inputs=inputs, parameters=fixed)
            self._models[name] = Model(build_simulator(spec.model, wider), arguments)
        inside = variables_of(reductions_among(analysis.names(), self.context.over))
        for variable in {*analysis.variables} & {*inside} - {*passed, *self.law.names}:
            problem = (
                "it stands inside a reduction, but the model does not take it: move it outside"
            )
            raise SpecError(problem, "variables", variable)
        analysis.prepare(self.context, passed, law_at)

    def _refuse_misspelt_overrides(self, used: Collection[str]) -> None:
        for name in self.spec.parameters:
            if ("parameters", name) in self.document.added and name not in used:
                others = [other for other in self.spec.parameters if other != name]
                problem = SpecError(unknown("parameter", name, others), "parameters", name)
                raise self.document.error([problem])
