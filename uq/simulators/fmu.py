"""`model.fmu`: a Functional Mock-up Unit, run by FMPy."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from uq.axes import Axis
from uq.errors import SpecError, under, unknown
from uq.execution.section import require_extra
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, Fault, Reading, Simulator
from uq.sections import Name, Number, Positive, Section
from uq.simulators.files import locate, read_file
from uq.simulators.fmu_runner import (
    TIME,
    Experiment,
    FmuRunner,
    describe,
    experiment_along,
    experiment_of,
    start_time,
)
from uq.simulators.readers import Reduction
from uq.simulators.section import Model, Surroundings

_NO_NUMBERS = ("String", "Binary", "Clock")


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
    """By default that of the FMU's own experiment, or the end of a longer axis."""
    step: Positive | None = None
    """The interval between recorded values, which is also the co-simulation step."""

    def build(self, study: Surroundings) -> Simulator:
        require_extra("fmpy", "fmu", "fmu")
        with under("fmu"):
            content = read_file(locate(study.folder, self.fmu))
            description = describe(content)
        variables = {variable.name: variable for variable in description.modelVariables}
        settable = [name for name, variable in variables.items() if variable.start is not None]
        over = self.curves(study)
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
        outputs = self.outputs or {name: FmuOutput(variable=name) for name in (*declared, *over)}
        if not outputs:
            raise SpecError(
                "the FMU declares no output that is one number: name its variables under 'outputs'"
            )
        for name in (name for name in over if name not in outputs):
            raise SpecError(unknown("output", name, outputs), "over", name)
        for name, output in outputs.items():
            with under("outputs" if self.outputs else "over", name):
                _check_output(output, variables, over.get(name))
        for name, each in study.fields.items():
            with under("variables", name):
                _check_takes_field(variables[targets[name]], name, each.axis)
        # A curve is a trajectory in time, unless its variable is an array.
        curves = {name: outputs[name].variable for name in over}
        histories = {n: axis for n, axis in over.items() if not variables[curves[n]].dimensions}
        signals = {
            name: each.axis
            for name, each in study.fields.items()
            if not variables[targets[name]].dimensions
        }

        # The FMU's own outputs are always recorded, so that choosing among them costs no call.
        named = {output.variable for output in outputs.values()}
        recorded = sorted({*declared, *(name for name in named if _is_number(variables[name]))})
        whole = sorted({*curves.values()})
        parameters = {name: value for name, value in study.parameters.items() if name in targets}
        experiment = self._experiment(description, histories, signals)
        definition: dict[str, Any] = {"fmu": [targets, recorded, self.stop_time, experiment.step]}
        if over or signals:
            definition["curves"] = [whole, experiment.stop]
        times = {name: axis.values for name, axis in signals.items()}
        how = f"name its variable for the {SEED} under 'variables'"
        return _FmuSimulator(
            runner=FmuRunner(content, targets, parameters, recorded, experiment, times, whole),
            stochastic=self.stochastic,
            warnings=(
                *self.seed_warnings(takes_seed=SEED in targets, how=how),
                *_skipped(signals, experiment),
            ),
            fingerprint=self.fingerprint(
                study, definition, parameters, {"fmu": content}, signals.values()
            ),
            files={self.fmu: content},
            parameters=parameters,
            input_types=study.input_types,
            outputs=tuple(outputs),
            picks={
                name: f"{'whole' if name in over else output.reduce} {output.variable}"
                for name, output in outputs.items()
            },
            histories=tuple(histories),
        )

    def _experiment(
        self, description: Any, histories: Mapping[str, Axis], signals: Mapping[str, Axis]
    ) -> Experiment:
        if not (times := [axis.values for axis in (*histories.values(), *signals.values())]):
            return experiment_of(description, self.stop_time, self.step)
        found = experiment_along(description, self.stop_time, self.step, times)
        start, stop = start_time(description), found.stop
        slack, span = 1e-9 * (stop - start), f"the simulation runs from {start:g} to {stop:g}"
        for name, axis in histories.items():
            if axis.values[0] < start - slack or axis.values[-1] > stop + slack:
                raise SpecError(f"{_ends(axis)}, but {span}", "over", name)
        for name, axis in signals.items():
            if axis.values[0] > start + slack or axis.values[-1] < stop - slack:
                problem = f"{name} is not known at all times: {_ends(axis)}, but {span}"
                raise SpecError(problem, "stop_time")
        return found


def _ends(axis: Axis) -> str:
    return f"the axis {axis.name} runs from {axis.values[0]:g} to {axis.values[-1]:g}"


def _skipped(signals: Mapping[str, Axis], experiment: Experiment) -> list[str]:
    return [
        f"The FMU's step of {experiment.step:g} is longer than those of {axis.name}, so it misses "
        f"some of the values of {name}."
        for name, axis in signals.items()
        if (experiment.step or 0) > 1.001 * np.diff(axis.values).min()
    ]


def _check_output(output: FmuOutput, variables: Mapping[str, Any], axis: Axis | None) -> None:
    if output.variable not in variables:
        raise SpecError(unknown("variable", output.variable, variables))
    variable = variables[output.variable]
    if variable.type in _NO_NUMBERS:
        problem = f"is of the type {variable.type}, but an output must be one number"
        raise SpecError(f"{variable.name} {problem}")
    if axis:
        if "reduce" in output.model_fields_set:
            raise SpecError("a curve is read whole: reduce it where it is used", "reduce")
        _check_fits(variable, axis)
    elif variable.dimensions:
        raise SpecError(f"{variable.name} is an array: name its axis under 'over'")


def _check_takes_field(variable: Any, name: str, axis: Axis) -> None:
    if variable.type not in ("Real", "Float32", "Float64"):
        raise SpecError(f"{name} is a field, but {variable.name} is of the type {variable.type}")
    _check_fits(variable, axis)
    if (
        not variable.dimensions
        and variable.causality != "input"
        and variable.variability != "tunable"
    ):
        raise SpecError(
            f"{name} is a field, but {variable.name} cannot change in time: it must be an input, "
            "a tunable parameter or an array"
        )


def _check_fits(variable: Any, axis: Axis) -> None:
    if not variable.dimensions and not axis.is_line:
        raise SpecError(f"{axis.name} is a mesh, but {variable.name} is one number at each time")
    if variable.dimensions and (size := math.prod(variable.shape)) != len(axis):
        points = f"the axis {axis.name} has {len(axis):,} points"
        raise SpecError(f"{variable.name} has {size:,} values, but {points}")


def _check_takes_texts(variable: Any, name: str, texts: Sequence[str]) -> None:
    are_truth_values = {text.lower() for text in texts} <= {"true", "false"}
    if variable.type != "String" and not (variable.type == "Boolean" and are_truth_values):
        raise SpecError(
            f"{name} is categorical, so it needs a String variable, but {variable.name} is of the "
            f"type {variable.type}: give {name} a discrete law of the numbers that the FMU knows"
        )


def _is_number(variable: Any) -> bool:
    return variable.type not in _NO_NUMBERS and not variable.dimensions


@dataclass(frozen=True, kw_only=True)
class _FmuSimulator(Simulator):
    picks: Mapping[str, str]
    histories: Collection[str]

    def read(self, call: Call) -> Reading:
        outputs = {name: call.outputs[pick] for name, pick in self.picks.items()}
        for name in self.histories:
            outputs[name] = np.array([call.outputs[f"whole {TIME}"], outputs[name]])
        return Reading(outputs)

    def was_misjudged(self, fault: Fault) -> bool:
        never_started = fault.message.startswith("Exception: Failed to instantiate")
        return never_started or super().was_misjudged(fault)
