"""A child process that runs a model, so that a crash or a hang ends only that process."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from uq.execution.endings import crash_fault, outside_kill, timeout_fault
from uq.execution.simulator import Call, Fault
from uq.text import decode

LOG_TAIL = 4000
_POLL_SECONDS = 0.1
_LOAD_SECONDS = 600
# -P keeps a user's file from shadowing a module. The path is for a uq that is not installed.
_BOOTSTRAP = (
    "import sys; sys.path.append(sys.argv[1]); from uq.execution.child import main; "
    "main(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])"
)


class Sandbox:
    """It ends, with all that it started, when it is closed or when this process dies."""

    def __init__(self) -> None:
        self.last_used = time.monotonic()
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        ours, theirs = socket.socketpair()
        lifeline, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        scratch = tempfile.mkdtemp(prefix="uq-")
        arguments = [Path(__file__).parents[2], theirs.fileno(), lifeline, scratch]
        with theirs, os.fdopen(lifeline, "rb"):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _BOOTSTRAP, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=(theirs.fileno(), lifeline),
                start_new_session=True,  # Ctrl-C is for the driver to act on
            )
        ours.setblocking(True)
        self._channel = Connection(ours.detach())

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def load(self, runner: bytes, cancelled: Callable[[], bool]) -> Fault | None:
        """Start a pickled runner. This does not count towards any call's time limit."""
        fault = self._ask(runner, _LOAD_SECONDS, cancelled).fault
        if fault:
            self.close()
        if fault and fault.kind != "lost":
            return Fault("setup", f"the model could not be loaded: {fault.message}", fault.log)
        return fault

    def call(
        self,
        point: Mapping[str, Any],
        timeout: float | None,
        limit: float | None,
        cancelled: Callable[[], bool],
    ) -> Call:
        """The runner is told `timeout`. After `limit`, its process is killed."""
        self._log.truncate(0)
        return self._ask((point, timeout), limit, cancelled)

    def close(self) -> None:
        self._lifeline.close()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._channel.close()
        self._log.close()

    def _ask(self, request: object, limit: float | None, cancelled: Callable[[], bool]) -> Call:
        started = time.monotonic()
        call = self._answer(request, limit, cancelled)
        self.last_used = time.monotonic()
        if isinstance(call, Fault):
            call = Call(fault=self._with_log(call), seconds=self.last_used - started)
            self.close()
        elif call.fault:
            call.fault = self._with_log(call.fault)
        if call.spoils_process:
            self.close()
        return call

    def _answer(
        self, request: object, limit: float | None, cancelled: Callable[[], bool]
    ) -> Call | Fault:
        """The child's reply, or the reason why it will give none."""
        started = time.monotonic()
        try:
            self._channel.send(request)
            while not self._channel.poll(min(_POLL_SECONDS, limit or _POLL_SECONDS)):
                if limit and time.monotonic() - started > limit:
                    return timeout_fault(limit)
                if cancelled():
                    return Fault("lost", "the call was cancelled")
            reply: Call = self._channel.recv()
        except (EOFError, OSError):
            status = self._process.wait()
            if killed := outside_kill("the model's process", status):
                return killed
            if status < 0 or 128 < status < 128 + signal.NSIG:
                return crash_fault("the model's process", abs(status) % 128)
            return Fault("error", f"the model's process exited with status {status}")
        return reply

    def _with_log(self, fault: Fault) -> Fault:
        size = os.fstat(self._log.fileno()).st_size
        printed = os.pread(self._log.fileno(), LOG_TAIL, max(0, size - LOG_TAIL))
        return fault._replace(log=decode(printed) + fault.log)
