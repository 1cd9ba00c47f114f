"""`model.fmu`: a Functional Mock-up Unit, run by FMPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uq.errors import SpecError, under, unknown
from uq.execution.section import require_extra
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, Fault, Reading, Simulator
from uq.sections import Name, Number, Positive, Section
from uq.simulators.files import locate, read_file
from uq.simulators.fmu_runner import FmuRunner, describe, experiment_of
from uq.simulators.readers import Reduction
from uq.simulators.section import Model, Surroundings


class FmuOutput(Section):
    variable: str
    reduce: Reduction = "last"
    """Which value of the variable's history to take."""


def _spell_out(outputs: Any) -> Any:
    if isinstance(outputs, list | tuple):
        outputs = {str(name): name for name in outputs}
    if not isinstance(outputs, Mapping):
        return outputs
    return {name: {"variable": v} if isinstance(v, str) else v for name, v in outputs.items()}


class FmuModel(Model):
    fmu: str
    """The `.fmu` file."""
    variables: dict[str, str] = Field(default_factory=dict)
    """The FMU's name for an input or a parameter, where it differs from the study's."""
    outputs: Annotated[
        dict[Name, FmuOutput],
        BeforeValidator(_spell_out, json_schema_input_type=list[str] | dict[str, str | FmuOutput]),
    ] = Field(default_factory=dict)
    """The variables to take: by default the FMU's outputs at the stop time."""
    stop_time: Number | None = None
    """By default that of the FMU's own experiment."""
    step: Positive | None = None
    """The interval between recorded values, which is also the co-simulation step."""

    def build(self, study: Surroundings) -> Simulator:
        require_extra("fmpy", "fmu", "fmu")
        with under("fmu"):
            content = read_file(locate(study.folder, self.fmu))
            description = describe(content)
        variables = {variable.name: variable for variable in description.modelVariables}
        settable = [name for name, variable in variables.items() if variable.start is not None]
        offered = [*study.inputs, *study.parameters, *self.seed_names]
        optional = {*study.used_elsewhere, *self.seed_names}
        for name in self.variables:
            if name not in offered:
                raise SpecError(unknown("input or parameter", name, offered), "variables", name)
        targets = {}
        for name in offered:
            if (target := self.variables.get(name, name)) in settable:
                targets[name] = target
            elif name in study.inputs or name in self.variables or name not in optional:
                problem = unknown("variable with a start value", target, settable)
                raise SpecError(f"cannot set {name} in the FMU: {problem}", "variables", name)
        for name, texts in study.categories.items():
            with under("variables", name):
                _check_takes_texts(variables[targets[name]], name, texts)
        declared = [n for n, v in variables.items() if v.causality == "output" and _is_number(v)]
        outputs = self.outputs or {name: FmuOutput(variable=name) for name in declared}
        if not outputs:
            raise SpecError(
                "the FMU declares no output that is one number: name its variables under 'outputs'"
            )
        for name, output in outputs.items():
            if output.variable not in variables:
                raise SpecError(unknown("variable", output.variable, variables), "outputs", name)
            if not _is_number(variable := variables[output.variable]):
                what = "an array" if variable.dimensions else f"of the type {variable.type}"
                problem = f"{output.variable} is {what}, but an output must be one number"
                raise SpecError(problem, "outputs", name)

        # The FMU's own outputs are always recorded, so that choosing among them costs no call.
        recorded = sorted({*declared, *(output.variable for output in outputs.values())})
        parameters = {name: value for name, value in study.parameters.items() if name in targets}
        experiment = experiment_of(description, self.stop_time, self.step)
        definition = {"fmu": [targets, recorded, self.stop_time, experiment.step]}
        how = f"name its variable for the {SEED} under 'variables'"
        return _FmuSimulator(
            runner=FmuRunner(content, targets, parameters, recorded, experiment),
            stochastic=self.stochastic,
            warnings=self.seed_warnings(takes_seed=SEED in targets, how=how),
            fingerprint=self.fingerprint(study, definition, parameters, {"fmu": content}),
            files={self.fmu: content},
            parameters=parameters,
            input_types=study.input_types,
            outputs=tuple(outputs),
            picks={name: f"{output.reduce} {output.variable}" for name, output in outputs.items()},
        )


def _check_takes_texts(variable: Any, name: str, texts: Sequence[str]) -> None:
    are_truth_values = {text.lower() for text in texts} <= {"true", "false"}
    if variable.type != "String" and not (variable.type == "Boolean" and are_truth_values):
        raise SpecError(
            f"{name} is categorical, so it needs a String variable, but {variable.name} is of the "
            f"type {variable.type}: give {name} a discrete law of the numbers that the FMU knows"
        )


def _is_number(variable: Any) -> bool:
    return variable.type not in ("String", "Binary", "Clock") and not variable.dimensions


@dataclass(frozen=True, kw_only=True)
class _FmuSimulator(Simulator):
    picks: Mapping[str, str]

    def read(self, call: Call) -> Reading:
        return Reading({name: call.outputs[pick] for name, pick in self.picks.items()})

    def was_misjudged(self, fault: Fault) -> bool:
        never_started = fault.message.startswith("Exception: Failed to instantiate")
        return never_started or super().was_misjudged(fault)
