"""`model.fmu`: a Functional Mock-up Unit, run by FMPy."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uq.errors import SpecError, under, unknown
from uq.execution.section import require_extra
from uq.execution.simulator import Call, CallFailed, Fault, Runner, Simulator
from uq.sections import Name, Number, Parameter, Positive, Section
from uq.simulators.files import locate, read_file
from uq.simulators.readers import Reduction, reduce_values
from uq.simulators.section import Model, Surroundings

_ALL_REDUCTIONS: tuple[Reduction, ...] = ("last", "first", "max", "min", "mean")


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
            variables = {variable.name: variable for variable in _describe(content).modelVariables}
        settable = [name for name, variable in variables.items() if variable.start is not None]
        offered = [*study.inputs, *study.parameters]
        for name in self.variables:
            if name not in offered:
                raise SpecError(unknown("input or parameter", name, offered), "variables", name)
        targets = {}
        for name in offered:
            if (target := self.variables.get(name, name)) in settable:
                targets[name] = target
            elif name in study.inputs or name in self.variables or name not in study.used_elsewhere:
                problem = unknown("variable with a start value", target, settable)
                raise SpecError(f"cannot set {name} in the FMU: {problem}", "variables", name)
        outputs = self.outputs or {
            name: FmuOutput(variable=name)
            for name, v in variables.items()
            if v.causality == "output"
        }
        if not outputs:
            raise SpecError("the FMU declares no output: name its variables under 'outputs'")
        for name, output in outputs.items():
            if output.variable not in variables:
                raise SpecError(unknown("variable", output.variable, variables), "outputs", name)

        # The FMU's own outputs are always recorded, so that choosing among them costs no call.
        declared = [
            n for n, v in variables.items() if v.causality == "output" and v.type != "String"
        ]
        recorded = sorted({*declared, *(output.variable for output in outputs.values())})
        parameters = {name: value for name, value in study.parameters.items() if name in targets}
        definition = {"fmu": [targets, recorded, self.stop_time, self.step]}
        return _FmuSimulator(
            runner=_FmuRunner(content, targets, parameters, recorded, self.stop_time, self.step),
            fingerprint=self.fingerprint(study, definition, parameters, {"fmu": content}),
            files={self.fmu: content},
            parameters=parameters,
            outputs=tuple(outputs),
            picks={name: f"{output.reduce} {output.variable}" for name, output in outputs.items()},
        )


def _describe(content: bytes) -> Any:
    import fmpy

    try:
        return fmpy.read_model_description(io.BytesIO(content), validate=False)
    except Exception as error:  # FMPy raises plain exceptions
        raise SpecError(f"this is not a readable FMU: {error}") from error


@dataclass(frozen=True, kw_only=True)
class _FmuSimulator(Simulator):
    picks: Mapping[str, str]

    def read(self, call: Call) -> dict[str, Any]:
        return {name: call.outputs[pick] for name, pick in self.picks.items()}


@dataclass
class _FmuRunner(Runner):
    content: bytes
    targets: dict[str, str]
    parameters: dict[str, Parameter]
    recorded: list[str]
    stop_time: float | None
    step: float | None

    def start(self, scratch: Path) -> None:
        import fmpy

        zipfile.ZipFile(io.BytesIO(self.content)).extractall(scratch)
        self._folder, self._description = str(scratch), _describe(self.content)
        if fmpy.platform not in (platforms := fmpy.supported_platforms(self._folder)):
            raise RuntimeError(f"the FMU has no binary for {fmpy.platform}, only {platforms}")

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        import fmpy

        values = {**self.parameters, **point}
        history = fmpy.simulate_fmu(
            self._folder,
            model_description=self._description,
            start_values={self.targets[name]: value for name, value in values.items()},
            output=self.recorded,
            stop_time=self.stop_time,
            output_interval=self.step,
        )
        # FMPy returns what it has when the FMU gives up on a step.
        experiment = self._description.defaultExperiment
        stop = self.stop_time or float(getattr(experiment, "stopTime", None) or 1)
        if (reached := float(history["time"][-1])) < stop - 1e-6 * abs(stop):
            raise CallFailed(Fault("error", f"the FMU stopped at time {reached:g} of {stop:g}"))
        return Call(
            {
                f"{how} {name}": reduce_values(history[name].astype(float).tolist(), how)
                for name in self.recorded
                for how in _ALL_REDUCTIONS
            }
        )
