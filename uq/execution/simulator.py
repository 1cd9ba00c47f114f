"""What the execution layer needs from a model, and what comes back from a call."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple


class Fault(NamedTuple):
    """Why a call gave no result.

    `error` and `timeout` are the model's. `lost` is the machinery's, so the call runs again.
    `setup` means that no call can work, and ends the run whatever `on_failure` says.
    """

    kind: Literal["error", "timeout", "lost", "setup"]
    message: str
    log: str = ""


class CallFailed(Exception):
    """Raised by a model's code to end a call with a given fault."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.message)
        self.fault = fault


class NotKept(Exception):
    """A reader wants a file that an earlier call wrote but that was too large to keep."""


@dataclass(slots=True)
class Call:
    """The raw outcome of running a model once. For a vectorised model, `outputs` holds arrays."""

    outputs: dict[str, Any] = field(default_factory=dict)
    fault: Fault | None = None
    archive: bytes | None = None
    """The files that a solver wrote, zipped."""
    seconds: float = 0.0


class Runner(ABC):
    """The part of a model that is pickled, and run in a child process on a worker."""

    keeps_time = False
    """Whether `run` enforces the time limit itself. If not, its process is killed."""

    @abstractmethod
    def start(self, scratch: Path) -> None:
        """Get ready for calls. `scratch` is an empty folder that lives as long as the process."""

    @abstractmethod
    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call: ...


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """The part of a model that stays with the driver."""

    runner: Runner
    fingerprint: str
    """A hash of all that decides a call's raw outcome, the point aside."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """The model's files, by the names that the study gives them."""
    parameters: Collection[str] = ()
    """The parameters that the model is given."""
    outputs: tuple[str, ...] | None = None
    """The names of the outputs, where they are known before any call."""
    batch_size: int | None = None
    """The most points in one call, for a vectorised model."""
    in_driver: bool = False
    """For a model that cannot crash or hang, and costs less than sending it anywhere."""
    reading: str = ""
    """A hash of how outputs are taken from a raw outcome."""

    def read(self, call: Call) -> dict[str, Any]:
        """The outputs of a call that ran to its end. Raises `CallFailed` or `NotKept`."""
        if self.outputs is None:
            return call.outputs
        return {name: call.outputs[name] for name in self.outputs if name in call.outputs}

    def restore(self, call: Call, folder: Path) -> None:
        """Fill `folder` with what is needed to look into a failed call."""

    def check_this_machine(self) -> None:
        """Raise `SpecError` if something that calls need is not installed here."""
