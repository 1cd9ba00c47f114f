"""Running an FMU with FMPy."""

import io
import math
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.execution.simulator import Call, CallFailed, Fault, Runner
from uq.sections import Parameter
from uq.simulators.readers import Reduction, reduce_values

_ALL_REDUCTIONS: tuple[Reduction, ...] = ("last", "first", "max", "min", "mean")
_FMPY_STEPS = 1000  # FMPy doubles its step until there are no more than this
_MOST_STEPS = 10**7  # FMPy holds each as a Python tuple
TIME = "time"
_FATAL = 4  # the status after which no function of the FMU may be called


def describe(content: bytes) -> Any:
    import fmpy

    try:
        return fmpy.read_model_description(io.BytesIO(content), validate=False)
    except Exception as error:  # FMPy raises plain exceptions
        raise SpecError(f"this is not a readable FMU: {error}") from error


class Experiment(NamedTuple):
    stop: float
    step: float | None
    """None where FMPy's own choice is at least as fine as the step that the FMU declares."""


def declared(holder: Any, name: str) -> float | None:
    return None if (value := getattr(holder, name, None)) is None else float(value)


def start_time(description: Any) -> float:
    return declared(description.defaultExperiment, "startTime") or 0.0


def experiment_along(
    description: Any, stop: float | None, step: float | None, times: Collection[Floats]
) -> Experiment:
    """Where the study leaves them open, it is as long and as fine as these axes need."""
    from fmpy.util import auto_interval

    start, last = start_time(description), max(float(each[-1]) for each in times)
    if stop is None and last > experiment_of(description, None, 1.0).stop:
        stop = last
    own = experiment_of(description, stop, step)
    if step or own.stop <= start:
        return own
    internal = declared(description.coSimulation, "fixedInternalStepSize")
    usual = declared(description.defaultExperiment, "stepSize") or internal
    # Rounding keeps the last digits of an even axis from deciding anything.
    finest = float(f"{min(np.diff(each).min() for each in times):.9g}")
    if internal and finest <= internal:  # It can take no shorter step.
        return Experiment(own.stop, internal)
    if finest >= (usual or auto_interval(own.stop - start)):
        return own
    if (own.stop - start) / finest > _MOST_STEPS:
        problem = f"the axis's finest step, {finest:g}, would take over {_MOST_STEPS:,} steps"
        raise SpecError(f"{problem}: give one", "step")
    if internal:
        finest = internal * math.floor(finest / internal + 1e-6)
    return Experiment(own.stop, finest)


def experiment_of(description: Any, stop: float | None, step: float | None) -> Experiment:
    """The study's times, or else the FMU's own."""
    start = start_time(description)
    stop = declared(description.defaultExperiment, "stopTime") if stop is None else stop
    stop = start + 1 if stop is None else stop
    if stop <= start or step:
        return Experiment(stop, step)
    internal = declared(description.coSimulation, "fixedInternalStepSize")
    own = declared(description.defaultExperiment, "stepSize")
    if not (wanted := own or internal):
        return Experiment(stop, None)
    # This is FMPy's choice, which ignores the declared step of a model-exchange FMU.
    chosen = internal or wanted
    if not description.coSimulation:
        chosen = 10.0 ** (round(math.log10(stop - start)) - 3)
    while (stop - start) / chosen > _FMPY_STEPS:
        chosen *= 2
    if (stop - start) / wanted > _MOST_STEPS:
        raise SpecError(
            f"the FMU's own step of {wanted:g} would take over {_MOST_STEPS:,} steps: give one",
            "step",
        )
    return Experiment(stop, wanted if chosen > wanted else None)


@dataclass
class FmuRunner(Runner):
    content: bytes
    targets: dict[str, str]
    parameters: dict[str, Parameter]
    recorded: list[str]
    experiment: Experiment
    signals: dict[str, Floats]
    """The times of each field that is an input's trajectory. Other fields fill arrays."""
    curves: list[str]
    """The variables that are kept whole: a history, or an array at the stop time."""

    def start(self, scratch: Path) -> None:
        import fmpy

        zipfile.ZipFile(io.BytesIO(self.content)).extractall(scratch)
        self._folder, self._description = str(scratch), describe(self.content)
        self._is_used = False
        if fmpy.platform not in (platforms := fmpy.supported_platforms(self._folder)):
            raise RuntimeError(f"the FMU has no binary for {fmpy.platform}, only {platforms}")

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        import fmpy

        try:
            instance = fmpy.instantiate_fmu(self._folder, self._description)
        except Exception as error:
            # It has seen no input yet, so this is no failure of the system.
            cause = f"the FMU cannot be instantiated: {error}"
            return Call(
                fault=Fault("lost" if self._is_used else "setup", cause), spoils_process=True
            )
        self._is_used = True
        try:
            outputs = self._simulate(instance, {**self.parameters, **point})
        except Exception as error:
            plain = Fault("error", f"{type(error).__name__}: {error}"[:1000])
            call = Call(fault=error.fault if isinstance(error, CallFailed) else plain)
            interface = self._description.coSimulation or self._description.modelExchange
            # An FMU with one instance for each process keeps its state outside that instance.
            is_single = interface.canBeInstantiatedOnlyOncePerProcess
            call.spoils_process = bool(is_single) or getattr(error, "status", None) == _FATAL
        else:
            call = Call(outputs)
        if not call.spoils_process:
            instance.freeInstance()
        return call

    def _simulate(self, instance: Any, values: Mapping[str, Any]) -> dict[str, Any]:
        import fmpy

        stop, step = self.experiment
        history = fmpy.simulate_fmu(
            self._folder,
            model_description=self._description,
            fmu_instance=instance,
            start_values={v: values[n] for n, v in self.targets.items() if n not in self.signals},
            input=self._input_table(values) if self.signals else None,
            output=[*self.recorded, *self.curves],
            stop_time=stop,
            output_interval=step,
        )
        # FMPy returns what it has when the FMU gives up on a step.
        if (reached := float(history["time"][-1])) < stop - 1e-6 * abs(stop):
            raise CallFailed(Fault("error", f"the FMU stopped at time {reached:g} of {stop:g}"))
        histories = {name: history[name].astype(float).tolist() for name in self.recorded}
        outputs: dict[str, Any] = {
            f"{how} {name}": reduce_values(values, how)
            for name, values in histories.items()
            for how in _ALL_REDUCTIONS
        }
        for name in (TIME, *self.curves) if self.curves else ():
            whole = np.array(history[name], dtype=float)
            outputs[f"whole {name}"] = whole if whole.ndim == 1 else whole[-1].ravel()
        return outputs

    def _input_table(self, values: Mapping[str, Any]) -> Any:
        """FMPy takes one column of times. Those of all the axes lose nothing of any field."""
        times = np.unique(np.concatenate([*self.signals.values()]))
        names = [TIME, *(self.targets[name] for name in self.signals)]
        columns = [np.interp(times, own, values[name]) for name, own in self.signals.items()]
        return np.rec.fromarrays([times, *columns], dtype=[(name, float) for name in names])
