"""What a worker does with a chunk of points. Its sandboxes are kept between chunks."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uq.arrays import Floats
from uq.execution.input_types import InputTypes
from uq.execution.sandbox import Sandbox
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, Fault

# On a shared cluster, a driver that was killed leaves its sandboxes behind.
_IDLE_SECONDS = 3600


@dataclass(frozen=True)
class Job:
    token: str
    """Names one model in one run."""
    runner: bytes | None
    """The pickled runner. It is left out when it is large and the worker may have it."""
    names: tuple[str, ...]
    input_types: InputTypes
    vectorized: bool
    timeout: float | None
    hard_limit: float | None
    stochastic: bool
    """The last column of a point is its seed."""
    halt_on_fault: bool

    def without_runner(self) -> Self:
        return replace(self, runner=None)


class _Sandboxes:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.runners: dict[str, bytes] = {}
        self.idle: defaultdict[str, list[Sandbox]] = defaultdict(list)
        self.ended: set[str] = set()


_held = _Sandboxes()


def run_chunk(job: Job, x: Floats, cancelled: Callable[[], bool]) -> list[Call] | None:
    """Run the points `x` in order, and stop early at a fault that ends the run.

    A vectorised model gives one call for all of them. None asks for the job's runner.
    """
    if job.token in _held.ended:  # it was queued behind the calls of another model
        return []
    runner = _held.runners.setdefault(job.token, job.runner) if job.runner else None
    if not (runner := runner or _held.runners.get(job.token)):
        return None

    def unwanted() -> bool:
        return job.token in _held.ended or cancelled()

    rows = [np.ascontiguousarray(x.T)] if job.vectorized else x.tolist()
    typed = job.input_types.columns if job.vectorized else job.input_types.point
    calls: list[Call] = []
    sandbox = _take(job.token)
    for row in rows:
        try:
            if sandbox is None or not sandbox.alive:
                sandbox = Sandbox()
                if fault := sandbox.load(runner, unwanted):
                    return [*calls, Call(fault=fault)]
        except OSError as error:
            return [*calls, Call(fault=Fault("setup", f"cannot start a process: {error}"))]
        point = typed(dict(zip(job.names, row, strict=True)))
        if job.stochastic:
            point[SEED] = point[SEED].astype(np.int64) if job.vectorized else int(point[SEED])
        calls.append(sandbox.call(point, job.timeout, job.hard_limit, unwanted))
        # After a slow call, hand back what is done: it is safe only once it is in the journal.
        slow = calls[-1].seconds > 0.1
        fault = calls[-1].fault
        halts = fault and (job.halt_on_fault or fault.kind in ("setup", "timeout", "queued"))
        if slow or halts or job.token in _held.ended:
            break
    if sandbox:
        _give_back(job.token, sandbox)
    return calls


def release(token: str) -> None:
    """End a run's sandboxes on this worker: the idle ones now, the busy ones within a moment."""
    with _held.lock:
        _held.ended.add(token)
        _held.runners.pop(token, None)
        sandboxes = _held.idle.pop(token, [])
    for sandbox in sandboxes:
        sandbox.close()


def _take(token: str) -> Sandbox | None:
    with _held.lock:
        for other, sandboxes in list(_held.idle.items()):
            if other != token and sandboxes and _is_stale(sandboxes[-1]):
                _held.runners.pop(other, None)
                for sandbox in _held.idle.pop(other):
                    sandbox.close()
        return _held.idle[token].pop() if _held.idle[token] else None


def _is_stale(sandbox: Sandbox) -> bool:
    return time.monotonic() - sandbox.last_used > _IDLE_SECONDS


def _give_back(token: str, sandbox: Sandbox) -> None:
    with _held.lock:
        if sandbox.alive and token not in _held.ended:
            _held.idle[token].append(sandbox)
            return
    sandbox.close()
