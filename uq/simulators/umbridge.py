"""`model.umbridge`: a model behind a UM-Bridge server."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, JsonValue, field_validator

from uq.errors import SpecError, unknown
from uq.execution.section import require_extra
from uq.execution.simulator import Call, CallFailed, Fault, Reading, Simulator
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
    """The inputs and parameters that fill the model's input vectors: by default the inputs, in
    the study's order."""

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
    """Names for the values of the model's output vectors: by default `y`, or `y1`, `y2`, ..."""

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
        offered = [*study.inputs, *study.parameters, *self.seed_names]
        for index, name in enumerate(arguments):
            if name not in offered:
                problem = unknown("input or parameter", name, offered)
                raise SpecError(problem, "umbridge", "arguments", index)
        if unused := [name for name in study.inputs if name not in arguments]:
            raise SpecError(f"the input {unused[0]} is missing", "umbridge", "arguments")
        definition = {"umbridge": [server.url, server.name, server.config, arguments]}
        return _UmbridgeSimulator(
            runner=UmbridgeRunner(
                server.url,
                server.name,
                server.config,
                arguments,
                dict(study.parameters),
                self.stochastic,
            ),
            fingerprint=self.fingerprint(study, definition, study.parameters, {}),
            parameters=study.parameters,
            input_types=study.input_types,
            outputs=self.outputs,
            stochastic=self.stochastic,
        )


class _UmbridgeSimulator(Simulator):
    def read(self, call: Call) -> Reading:
        if self.outputs is None:
            return Reading(call.outputs)
        if len(self.outputs) != len(call.outputs):
            message = f"it gave {len(call.outputs)} values, but 'outputs' names {len(self.outputs)}"
            raise CallFailed(Fault("setup", message))
        return Reading(dict(zip(self.outputs, call.outputs.values(), strict=True)))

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
