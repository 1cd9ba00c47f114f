"""What the execution layer needs from a model, and what comes back from a call."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from uq.execution.input_types import InputTypes

if TYPE_CHECKING:  # A sandbox imports this module before it forks, and NumPy starts threads.
    from uq.axes import Axis, RandomField


class Fault(NamedTuple):
    """Why a call gave no result.

    `error` and `timeout` are the model's. So is `unreadable`, unless a reader is wrong.
    `lost` is the machinery's, so the call runs again. `queued` is a time-out that other calls
    may have caused, so the call runs again alone. `setup` means that no call can work, and ends
    the run whatever `on_failure` says.
    """

    kind: Literal["error", "timeout", "unreadable", "lost", "queued", "setup"]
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
    """A curve is an array, as `onto_axis` takes it. Where the model returned something else than
    a number, this holds text that says what."""
    fault: Fault | None = None
    archive: bytes | None = None
    """The files that a solver wrote, zipped."""
    seconds: float = 0.0
    spoils_process: bool = False
    """The next call needs a new process."""


class Reading(NamedTuple):
    """What is taken from a call that ran to its end."""

    outputs: dict[str, Any]
    left_out: Mapping[str, str] = MappingProxyType({})
    """What is no number, each with the reason."""
    lengths: Mapping[str, int] = MappingProxyType({})
    """How many values each output was reduced from."""
    unwritten: Collection[str] = ()
    """Files that were searched for a message of failure, and that the call did not write."""


class Runner(ABC):
    """The part of a model that is pickled, and run in a child process on a worker."""

    shares_a_server = False
    """Whether its calls may wait for each other, so that one can make another time out."""

    def hard_limit(self, timeout: float) -> float | None:
        """The seconds after which its process is killed: more, if `run` keeps the time itself."""
        return timeout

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
    input_types: InputTypes = field(default_factory=InputTypes)
    """A runner in a sandbox gets the inputs as these. One in the driver gets the floats."""
    outputs: tuple[str, ...] | None = None
    """The names of the outputs, where they are known before any call."""
    over: Mapping[str, "Axis"] = field(default_factory=dict)
    """The axis of each output that is a curve."""
    fields: Mapping[str, "RandomField"] = field(default_factory=dict)
    """The inputs that are curves. A point holds their coordinates, and the runner gets arrays."""
    batch_size: int | None = None
    """The most points in one call, for a vectorised model."""
    in_driver: bool = False
    """For a model that cannot crash or hang, and costs less than sending it anywhere."""
    reading: str = ""
    """A hash of how outputs are taken from a raw outcome."""
    stochastic: bool = False
    """Each point comes with a seed of its own."""
    follows_seed: bool = True
    """Whether a stochastic model is known to give the same outputs again for the same seed."""
    seed_is_row: bool = False
    """For a table, whose rows are asked for in order. The seed tells its replicates apart."""
    warnings: tuple[str, ...] = ()
    """What whoever reads an answer should know about the model."""
    released_fingerprint: str | None = None
    """The name under which release db4539d stored this model's calls, if that differs."""
    outline: str | None = None
    """A hash of a callable without the state of the objects that it holds."""

    @property
    def curve_values(self) -> int:
        """The number of values in all the curves of one call."""
        axes = [*self.over.values(), *(each.axis for each in self.fields.values())]
        return sum(map(len, axes))

    def read(self, call: Call) -> Reading:
        """Raises `CallFailed` or `NotKept`."""
        names = [name for name in self.outputs or call.outputs if name in call.outputs]
        texts = {name: text for name in names if isinstance(text := call.outputs[name], str)}
        return Reading({name: call.outputs[name] for name in names if name not in texts}, texts)

    def was_misjudged(self, fault: Fault) -> bool:
        """Whether release db4539d stored this as the model's failure, though it may not be one.

        Such a call is run again. Later releases word these faults otherwise.
        """
        return fault.message == "the worker that ran it died, several times"

    def restore(self, call: Call, folder: Path) -> None:
        """Fill `folder` with what is needed to look into a failed call."""

    def check_this_machine(self) -> None:
        """Raise `SpecError` if something that calls need is not installed here."""
