"""`model.python`: a function in a file, or a callable."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator, StrictBool, WithJsonSchema, model_validator

from uq.errors import SpecError, under, unknown
from uq.execution.seeds import SEED
from uq.execution.simulator import Simulator
from uq.sections import Count, Name, Parameter
from uq.simulators import callables, python_source
from uq.simulators.files import collect, locate
from uq.simulators.python_runner import CallableRunner, FileRunner, PythonRunner, Signature
from uq.simulators.section import Model, Surroundings


def _check_target(target: Any) -> Any:
    if callable(target):
        return target
    file, _, function = str(target).rpartition(":")
    if not file.strip().endswith(".py") or not function.strip().isidentifier():
        raise SpecError(f"expected 'file.py:function', not {target!r}")
    return target


class PythonModel(Model):
    python: Annotated[
        str | Callable[..., Any], PlainValidator(_check_target), WithJsonSchema({"type": "string"})
    ]
    """`file.py:function`. It takes inputs and parameters as keyword arguments, and returns a
    number (the output `y`) or a dict of numbers, and an array for each output under `over`."""
    vectorized: StrictBool = False
    """Pass each input as an array of many points."""
    batch_size: Count | None = None
    """The most points in one vectorised call: 16,384 by default."""
    outputs: tuple[Name, ...] | None = None
    """The outputs to take. With them, the analyses are checked before any call."""
    files: tuple[str, ...] = ()
    """Data that the function reads. Editing them invalidates its calls."""

    @model_validator(mode="after")
    def _batches_need_arrays(self) -> Self:
        if self.batch_size and not self.vectorized:
            raise SpecError("has no effect without 'vectorized: true'", "batch_size")
        return self

    def build(self, study: Surroundings) -> Simulator:
        with under("files"):
            files = {path: found[1] for path, found in collect(study, self.files).items()}
        definition: object
        runner: PythonRunner
        captured = None
        with under("python"):
            if isinstance(self.python, str):
                name, _, function = map(str.strip, self.python.rpartition(":"))
                path = locate(study.folder, name)
                files |= python_source.with_local_imports(path, study.folder)
                signature = python_source.find_signature(path, files[path], function)
                runner = FileRunner(os.path.relpath(path, study.folder), function)
                definition = [runner.file, function]
            else:
                signature = Signature.of(self.python)
                captured = callables.capture(self.python, stochastic=self.stochastic)
                definition, runner = captured.digest, CallableRunner(captured)
            parameters = _parameters_taken(signature, study, self.stochastic)
        axes = {n: a for n, a in study.axis_names.items() if signature and n in signature.names}
        for name in (name for name in self.over if name not in (self.outputs or self.over)):
            raise SpecError(unknown("output", name, self.outputs or ()), "over", name)
        named = {os.path.relpath(path, study.folder): content for path, content in files.items()}
        runner.prepare(
            Path(study.folder),
            named,
            parameters | {name: a.columns.get(name, a.values) for name, a in axes.items()},
            over=self.over,
            whole=[name for name in study.whole if name not in study.integers],
            outputs=self.outputs,
            vectorized=self.vectorized,
            stochastic=self.stochastic,
        )
        hashed = {
            name: python_source.normalise(content) if name.endswith(".py") else content
            for name, content in named.items()
        }

        def fingerprint(definition: object) -> str:
            # An array is journaled only if its output is known to be a curve.
            own = {"python": definition, **({"over": self.over} if self.over else {})}
            return self.fingerprint(study, own, parameters, hashed, axes.values())

        released = captured and captured.released_digest
        outline = captured and captured.outline
        return Simulator(
            runner=runner,
            fingerprint=fingerprint(definition),
            released_fingerprint=fingerprint(released) if released else None,
            outline=fingerprint(outline) if outline else None,
            warnings=captured.warnings if captured else (),
            stochastic=self.stochastic,
            follows_seed=not self.stochastic or bool(signature and SEED in signature.names),
            files=named,
            parameters=parameters,
            input_types=study.input_types,
            outputs=self.outputs or None,
            batch_size=(self.batch_size or 2**14) if self.vectorized else None,
        )


def _parameters_taken(
    signature: Signature | None, study: Surroundings, stochastic: bool
) -> dict[str, Parameter]:
    """Check a function's arguments against the study, and return the parameters that it takes."""
    if signature is None:
        return dict(study.parameters)
    offered = [*study.inputs, *study.parameters]
    for name in signature.required:
        if name == SEED and name not in offered:
            if not stochastic:
                raise SpecError(f"the function takes a {SEED}: set stochastic: true to give it one")
        elif name not in offered and name not in study.axis_names:
            raise SpecError(f"the function takes an {unknown('input or parameter', name, offered)}")
    for name in offered:
        optional = name in study.parameters and name in study.used_elsewhere
        if not signature.takes(name) and not optional:
            raise SpecError(
                f"the function is called with {name}=..., but has no such argument: "
                f"{unknown('argument', name, signature.names)}"
            )
    return {name: value for name, value in study.parameters.items() if signature.takes(name)}
