"""A study that has been checked in full, without any call to its model."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from pydantic import ValidationError

from uq.dependence.analysis import WorstDependence
from uq.design.analysis import DesignSearch
from uq.errors import SpecError, under, unknown
from uq.estimation.contract import Analysis, Context
from uq.execution.seeds import SEED
from uq.execution.simulator import Simulator
from uq.inputs import JointLaw
from uq.inputs.copulas.section import Dependence
from uq.inputs.marginal import Marginal
from uq.inputs.section import FittedInput
from uq.language import numeric
from uq.propagation.analysis import Propagation
from uq.sensitivity.analysis import Sensitivity
from uq.simulators.runs import RunsModel
from uq.simulators.section import Surroundings
from uq.study.document import Document
from uq.study.schema import StudyFile, problems_of
from uq.study.variables import moving_law
from uq.tables import Shelf


class Model(NamedTuple):
    simulator: Simulator
    arguments: tuple[str, ...]
    """The names of a point's columns."""


class Study:
    """A valid study, ready for `uq.run`."""

    def __init__(self, document: Document) -> None:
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
        self.constants = numeric(spec.parameters)
        marginals = self._build_marginals()
        with self.locating("copula"):
            self.dependence = (
                spec.copula.build(marginals, spec.inputs) if spec.copula else Dependence()
            )
        self.law = JointLaw(marginals, self.dependence.copulas)
        self.fits = {n: law.fit for n, law in spec.inputs.items() if isinstance(law, FittedInput)}
        self.runs = spec.model if isinstance(spec.model, RunsModel) else None
        self.context = Context(
            self.law, self.constants, spec.model.on_failure, stochastic=spec.model.stochastic
        )

        mentioned = {name for section in spec.inputs.values() for name in section.names()}
        mentioned.update(name for analysis in spec.analyses.values() for name in analysis.names())
        self._surroundings = Surroundings(
            document.folder, self.law.names, spec.parameters, mentioned, document.path
        )
        with self.locating("model"):
            if spec.model.stochastic and SEED in (*spec.inputs, *spec.parameters):
                problem = f"each call is given its own {SEED}, so rename the input or parameter"
                raise SpecError(problem, "stochastic")
            self.simulator = spec.model.build(self._surroundings)
        self._models: dict[str, Model] = {}
        self._refuse_misspelt_overrides(mentioned.union(self.simulator.parameters))
        self._prepare_analyses()
        if self.simulator.outputs is not None:
            for name in spec.analyses:
                self.check_analysis(name, self.simulator.outputs)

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

    def modelling_warnings(self) -> list[str]:
        """Doubts about the law of the inputs. The first call tests the fits, which takes time."""
        found = [warning for name, fit in self.fits.items() for warning in fit.warnings(name)]
        found += self.dependence.warnings
        for name in (name for copula in self.law.copulas for name in copula.names):
            if len(self.law.marginals[name].atoms[0]):
                found.append(
                    f"{name} has discrete values, so its measured correlations will be other than "
                    "those of the copula."
                )
        return list(dict.fromkeys(found))

    def check_analysis(self, name: str, outputs: Collection[str]) -> None:
        with self.locating("analyses", name):
            self.spec.analyses[name].check(self.context, outputs)

    def check_this_machine(self) -> None:
        """Refuse a study whose solver or batch system is not installed where it is needed."""
        with self.locating("compute"):
            self.spec.compute.check_this_machine()
        if self.spec.compute.is_local:
            with self.locating("model"):
                self.simulator.check_this_machine()

    def _build_marginals(self) -> dict[str, Marginal]:
        marginals, problems = {}, []
        for name, section in self.spec.inputs.items():
            try:
                with under("inputs", name):
                    if name in self.spec.parameters:
                        raise SpecError("this name is also that of a parameter")
                    marginals[name] = section.build(self.constants)
            except SpecError as error:
                problems.append(error)
        if problems:
            raise self.document.error(problems)
        return marginals

    def _prepare_analyses(self) -> None:
        earlier: dict[str, Analysis] = {}
        for name, analysis in self.spec.analyses.items():
            with self.locating("analyses", name):
                if isinstance(analysis, WorstDependence):
                    analysis.prepare(self.law, self.dependence)
                analysis.check_inputs(self.law)
                if self.context.stochastic and analysis.needs_model:
                    analysis.check_noise()
                if isinstance(analysis, Propagation):
                    analysis.prepare(self.law, self.runs)
                elif not analysis.needs_model:
                    analysis.check(self.context, ())
                elif isinstance(analysis, Sensitivity):
                    analysis.prepare(self.law, self.runs, earlier)
                elif self.runs:
                    raise SpecError(
                        "this kind asks for new points, but the model is a table of runs: only "
                        "propagation and sensitivity can use it",
                        "kind",
                    )
                elif isinstance(analysis, DesignSearch):
                    self._prepare_design(name, analysis)
            earlier[name] = analysis

    def _prepare_design(self, name: str, analysis: DesignSearch) -> None:
        spec, taken = self.spec, self.simulator.parameters
        law_at = moving_law(analysis, spec.inputs, self.constants, self.law, taken)
        if passed := [variable for variable in analysis.variables if variable in taken]:
            fixed = {key: value for key, value in spec.parameters.items() if key not in passed}
            arguments = (*self.law.names, *passed)
            wider = replace(self._surroundings, inputs=arguments, parameters=fixed)
            self._models[name] = Model(spec.model.build(wider), arguments)
        analysis.prepare(self.context, passed, law_at)

    def _refuse_misspelt_overrides(self, used: Collection[str]) -> None:
        for name in self.spec.parameters:
            if ("parameters", name) in self.document.added and name not in used:
                others = [other for other in self.spec.parameters if other != name]
                problem = SpecError(unknown("parameter", name, others), "parameters", name)
                raise self.document.error([problem])
