"""The two processes of a sandbox: one runs the model, and its parent cleans up after it.

The parent only waits, so it notices the end of its owner even while the model hangs in native
code. This module is imported before anything that starts a thread, as it forks.
"""

import contextlib
import ctypes
import errno
import faulthandler
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
import traceback
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Literal, NoReturn

from uq.execution.endings import outside_kill
from uq.execution.simulator import Call, CallFailed, Fault, Runner

_PR_SET_CHILD_SUBREAPER = 36


def main(channel: int, lifeline: int, scratch: str) -> NoReturn:
    """Serve calls on `channel` until `lifeline` closes."""
    adopt_orphans()
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    server = os.fork()
    if not server:
        os.setpgid(0, 0)
        for descriptor in (lifeline, woken, wake):
            os.close(descriptor)
        os.set_inheritable(channel, False)
        _serve(Connection(channel), Path(scratch))
    os.close(channel)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)

    status = 128 + signal.SIGTERM
    while True:
        ended, how = os.waitpid(-1, os.WNOHANG)
        if ended == server:
            code = os.waitstatus_to_exitcode(how)
            status = code if code >= 0 else 128 - code
            break
        if not ended:
            ready = wait([lifeline, woken])  # unlike select, it takes descriptors past 1,023
            if lifeline in ready or set(os.read(woken, 256)) != {signal.SIGCHLD}:
                break
    kill_group(server)
    kill_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(status)


def adopt_orphans() -> None:
    """On Linux, become the parent of descendants that detach, so that they can still be found."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def kill_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def kill_descendants() -> None:
    """End every process below this one, also those that left their process group."""
    while True:
        try:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
        except ChildProcessError:
            return
        import psutil

        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.005)


def _serve(channel: Connection, scratch: Path) -> NoReturn:
    faulthandler.enable()
    sys.dont_write_bytecode = True  # an edit within the same second would not be seen
    try:
        payload = channel.recv()
        try:
            runner: Runner = pickle.loads(payload)
            runner.start(scratch)
        except BaseException as error:
            channel.send(Call(fault=_fault(error, "setup")))
        else:
            channel.send(Call())
            while True:
                channel.send(_call(runner, *channel.recv()))
    finally:
        os._exit(0)


def _call(runner: Runner, point: dict[str, Any], timeout: float | None) -> Call:
    started = time.perf_counter()
    try:
        call = runner.run(point, timeout)
    except BaseException as error:  # also sys.exit() in a model
        call = Call(fault=_fault(error, "error"))
    call.seconds = time.perf_counter() - started
    return call


def _fault(error: BaseException, kind: Literal["error", "setup"]) -> Fault:
    if isinstance(error, CallFailed):
        return error.fault
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        kind = "setup"  # a full disk says nothing about this point
    if isinstance(error, subprocess.CalledProcessError) and (
        killed := outside_kill("a program that the model ran", error.returncode)
    ):
        return killed
    ours = str(Path(__file__).parents[1]) + os.sep
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((ours, "<frozen"))]
    trace = "".join(traceback.format_list(theirs))
    return Fault(kind, f"{type(error).__name__}: {error}"[:1000], trace)
