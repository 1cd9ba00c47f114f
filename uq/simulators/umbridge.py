"""`model.umbridge`: a model behind a UM-Bridge server."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, JsonValue, field_validator

from uq.errors import SpecError, unknown
from uq.execution.section import require_extra
from uq.execution.simulator import Call, CallFailed, Fault, Runner, Simulator
from uq.sections import Name, Parameter, Section
from uq.simulators.section import Model, Surroundings

_RESTART_SECONDS = 5


class Server(Section):
    url: str
    name: str | None = None
    """The model's name on the server. It may be left out if the server has only one."""
    config: dict[str, JsonValue] = Field(default_factory=dict)
    """Sent with every call, together with the parameters that are not in `arguments`."""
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
        server = self.umbridge
        arguments = server.arguments or tuple(study.inputs)
        offered = [*study.inputs, *study.parameters]
        for index, name in enumerate(arguments):
            if name not in offered:
                problem = unknown("input or parameter", name, offered)
                raise SpecError(problem, "umbridge", "arguments", index)
        if unused := [name for name in study.inputs if name not in arguments]:
            raise SpecError(f"the input {unused[0]} is missing", "umbridge", "arguments")
        definition = {"umbridge": [server.url, server.name, server.config, arguments]}
        return _UmbridgeSimulator(
            runner=_UmbridgeRunner(
                server.url, server.name, server.config, arguments, dict(study.parameters)
            ),
            fingerprint=self.fingerprint(study, definition, study.parameters, {}),
            parameters=study.parameters,
            outputs=self.outputs,
        )


class _UmbridgeSimulator(Simulator):
    def read(self, call: Call) -> dict[str, Any]:
        if self.outputs is None:
            return call.outputs
        if len(self.outputs) != len(call.outputs):
            message = f"it gave {len(call.outputs)} values, but 'outputs' names {len(self.outputs)}"
            raise CallFailed(Fault("setup", message))
        return dict(zip(self.outputs, call.outputs.values(), strict=True))


@dataclass
class _UmbridgeRunner(Runner):
    url: str
    name: str | None
    config: dict[str, Any]
    arguments: tuple[str, ...]
    parameters: dict[str, Parameter]

    def start(self, scratch: Path) -> None:
        import umbridge

        self._config = {k: v for k, v in self.parameters.items() if k not in self.arguments}
        self._config |= self.config
        try:
            served = umbridge.supported_models(self.url)
        except OSError as error:
            raise CallFailed(self._unreachable(error)) from error
        if (name := self.name or (served[0] if len(served) == 1 else "")) not in served:
            raise LookupError(f"set umbridge.name: {unknown('model', name, served)}")
        self._model = umbridge.HTTPModel(self.url, name)
        self._sizes = self._model.get_input_sizes(self._config)
        if sum(self._sizes) != len(self.arguments):
            raise ValueError(
                f"the server takes {sum(self._sizes)} values, but is given "
                f"{', '.join(self.arguments)}: set umbridge.arguments"
            )

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        import requests
        import umbridge

        named = {**self.parameters, **point}
        values = iter(named[name] for name in self.arguments)
        vectors = [[next(values) for _ in range(size)] for size in self._sizes]
        try:
            results = self._model(vectors, self._config)
        except requests.ConnectionError as error:
            # A server that is down says nothing about this point.
            time.sleep(_RESTART_SECONDS)
            try:
                umbridge.supported_models(self.url)
            except OSError:
                raise CallFailed(self._unreachable(error)) from error
            raise CallFailed(Fault("lost", "the server dropped the connection")) from error
        except requests.JSONDecodeError as error:
            raise CallFailed(
                Fault("error", "the server answered with an error", error.doc)
            ) from None
        flat = [float("nan" if value is None else value) for part in results for value in part]
        if len(flat) == 1:
            return Call({"y": flat[0]})
        return Call({f"y{index}": value for index, value in enumerate(flat, 1)})

    def _unreachable(self, error: Exception) -> Fault:
        return Fault("setup", f"cannot reach the UM-Bridge server at {self.url}", str(error))
