"""`model.umbridge`: a model behind a UM-Bridge server."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, JsonValue, field_validator

from uq.arrays import Floats
from uq.errors import SpecError, unknown
from uq.execution.section import require_extra
from uq.execution.simulator import Call, CallFailed, Fault, Reading, Simulator
from uq.hashing import hash_value
from uq.sections import Name, Section
from uq.simulators.section import Model, Surroundings
from uq.simulators.umbridge_runner import UmbridgeRunner


class Server(Section):
    url: str
    name: str | None = None
    """The model's name on the server. It may be left out if the server has only one."""
    config: dict[str, JsonValue] = Field(default_factory=dict)
    """Sent with every call, with the parameters and the seed that are not in `arguments`."""
    arguments: tuple[str, ...] | None = None
    """The inputs, parameters and axes that fill the model's input vectors: by default the inputs,
    in the study's order. A field or an axis gives all its values."""

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise SpecError(f"must start with http:// or https://, unlike {url!r}")
        return url.rstrip("/")


def _name_bare_url(server: Any) -> Any:
    return {"url": server} if isinstance(server, str) else server


class UmbridgeModel(Model):
    umbridge: Annotated[
        Server, BeforeValidator(_name_bare_url, json_schema_input_type=str | Server)
    ]
    """The server's URL, or a mapping with it."""
    outputs: tuple[Name, ...] | None = None
    """Names for the values of the model's output vectors: by default `y`, or `y1`, `y2`, ...
    A curve takes a vector, and so does its axis's name, for the server's own steps."""

    def build(self, study: Surroundings) -> Simulator:
        require_extra("umbridge", "umbridge", "umbridge")
        for name in study.categories:
            raise SpecError(
                f"UM-Bridge takes only numbers as inputs, and {name} is categorical: give it a "
                "discrete law of the numbers that the server knows, or call the server from Python",
                "umbridge",
            )
        server = self.umbridge
        arguments = server.arguments or tuple(study.inputs)
        offered = [*study.inputs, *study.parameters, *self.seed_names, *study.axis_curves]
        for index, name in enumerate(arguments):
            if name not in offered:
                problem = unknown("input or parameter", name, offered)
                raise SpecError(problem, "umbridge", "arguments", index)
        if unused := [name for name in study.inputs if name not in arguments]:
            raise SpecError(f"the input {unused[0]} is missing", "umbridge", "arguments")
        definition: dict[str, Any] = {
            "umbridge": [server.url, server.name, server.config, arguments]
        }
        if self.over:
            definition["vectors"] = True
        along = {name: each for name, each in study.axis_curves.items() if name in arguments}
        widths = {name: len(each.axis) for name, each in (along | dict(study.fields)).items()}
        layout = self.outputs or tuple(self.over)
        for name in (name for name in self.over if name not in layout):
            raise SpecError(unknown("output", name, layout), "over", name)
        outputs = tuple(name for name in layout if name not in self.over.values())
        axes = [each.axis for each in along.values()]
        return _UmbridgeSimulator(
            runner=UmbridgeRunner(
                server.url,
                server.name,
                server.config,
                arguments,
                dict(study.parameters),
                self.stochastic,
                {name: each.values for name, each in along.items()},
                widths,
                keeps_vectors=bool(self.over),
            ),
            fingerprint=self.fingerprint(study, definition, study.parameters, {}, axes),
            parameters=study.parameters,
            input_types=study.input_types,
            outputs=outputs if self.over else self.outputs,
            reading=hash_value(layout)[:16] if self.over else "",
            layout=layout,
            stochastic=self.stochastic,
        )


@dataclass(frozen=True, kw_only=True)
class _UmbridgeSimulator(Simulator):
    layout: tuple[str, ...]
    """The outputs in their order, with the axes whose steps the server gives among them."""

    def read(self, call: Call) -> Reading:
        if self.over:
            return Reading(self._with_steps(self._split([*call.outputs.values()])))
        if self.outputs is None:
            return Reading(call.outputs)
        if len(self.outputs) != len(call.outputs):
            message = f"it gave {len(call.outputs)} values, but 'outputs' names {len(self.outputs)}"
            raise CallFailed(Fault("setup", message))
        return Reading(dict(zip(self.outputs, call.outputs.values(), strict=True)))

    def _split(self, vectors: Sequence[Floats]) -> dict[str, Any]:
        """A curve takes the rest of its vector, unless only its axis can tell where it ends."""
        axes = {**{axis.name: axis for axis in self.over.values()}, **self.over}
        sizes = [len(axes[name]) if name in axes else 1 for name in self.layout]
        flat, ends = np.concatenate([[], *vectors]), np.cumsum([len(each) for each in vectors])
        is_packed = len(vectors) != len(sizes) and sum(sizes) == len(flat)
        found, start = {}, 0
        for name, size in zip(self.layout, sizes, strict=True):
            if start >= len(flat):
                break
            end = start + size if is_packed or name not in axes else ends[ends > start][0]
            found[name], start = flat[start:end] if name in axes else float(flat[start]), end
        if start != len(flat) or len(found) < len(self.layout):
            gave = ", ".join(f"{len(each):,}" for each in vectors)
            named = ", ".join(
                f"{n:,} for {name}" for name, n in zip(self.layout, sizes, strict=True)
            )
            message = f"it gave vectors of {gave} values, but 'outputs' and 'over' ask for {named}"
            raise CallFailed(Fault("unreadable", message))
        return found

    def _with_steps(self, found: dict[str, Any]) -> dict[str, Any]:
        for name, axis in self.over.items():
            if (steps := found.get(axis.name)) is not None:
                if len(steps) != len(found[name]):
                    problem = f"has {len(found[name]):,} values for {len(steps):,} steps"
                    raise CallFailed(Fault("error", f"output {name} {problem} in {axis.name}"))
                found[name] = np.array([steps, found[name]])
        return {name: found[name] for name in self.outputs or ()}

    def was_misjudged(self, fault: Fault) -> bool:
        # Neither the HTTP status was stored, nor whether a call had waited behind another.
        no_json = fault.message == "the server answered with an error"
        other_json = fault.message.startswith(("KeyError: 'output'", "TypeError: string indices"))
        return (
            (no_json and "500 Internal Server Error" not in fault.log)
            or other_json
            or fault.message.startswith("timed out after")
            or super().was_misjudged(fault)
        )
