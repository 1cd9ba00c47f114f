"""Running a solver once, in a fresh folder."""

import errno
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from uq.execution.child import adopt_orphans, kill_descendants, kill_group
from uq.execution.endings import crash_fault, outside_kill, timeout_fault
from uq.execution.simulator import Call, CallFailed, Fault, Runner
from uq.sections import Parameter
from uq.simulators.archive import GIVEN, STDERR, STDOUT, Archive, pack
from uq.simulators.files import write_file
from uq.simulators.template import Template

_KEPT_OF_A_FAILURE = 2**27
_NEARLY_FULL = 2**16
_PACKING_SECONDS = 120


@dataclass
class CommandRunner(Runner):
    arguments: list[Template]
    files: dict[str, bytes]
    executables: set[str]
    templates: dict[str, Template]
    parameters: dict[str, Parameter]
    wanted: set[str]
    """The files that readers and messages need."""
    kept_bytes: int
    install_hint: str | None

    def hard_limit(self, timeout: float) -> float:
        return timeout + _PACKING_SECONDS

    def start(self, scratch: Path) -> None:
        adopt_orphans()
        self._scratch = scratch

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        try:
            with tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as home:
                return self._run_in(Path(home), {**self.parameters, **point}, timeout)
        except OSError as error:
            # The machine's trouble must not be counted as a failure of the model.
            raise CallFailed(Fault("setup", f"cannot use the call's folder: {error}")) from error

    def missing_program(self, program: str) -> str:
        hint = f". {self.install_hint}" if self.install_hint else ""
        return f"the program {program!r} was not found{hint}"

    def write_templates(self, folder: Path, values: Mapping[str, Any]) -> None:
        for name, template in self.templates.items():
            content = template.fill(values).encode(errors="surrogateescape")
            write_file(folder / name, content, name in self.executables)

    def _run_in(self, home: Path, values: dict[str, Any], timeout: float | None) -> Call:
        folder = home / "call"
        folder.mkdir()
        for name, content in self.files.items():
            write_file(folder / name, content, name in self.executables)
        self.write_templates(folder, values)
        # A file with curves can be long, and would crowd the solver's own files out of `keep_mb`.
        remade = {name for name, each in self.templates.items() if each.axes} - self.wanted
        given = {*self.files, *remade}
        for name in given:
            os.utime(folder / name, (1e9, 1e9))  # so that any change by the solver shows
        fault = self._execute([part.fill(values) for part in self.arguments], home, timeout)

        # A copied file that the solver left alone is no result, even if a reader names it.
        written = {STDOUT: home / STDOUT, STDERR: home / STDERR}
        for path in folder.rglob("*"):
            name = str(path.relative_to(folder))
            if path.is_file() and (name not in given or path.stat().st_mtime != 1e9):
                written.setdefault(name, path)
        if remade:
            written[GIVEN] = home / GIVEN
            written[GIVEN].write_text(json.dumps(values, default=lambda array: array.tolist()))
        if shutil.disk_usage(folder).free < _NEARLY_FULL:  # its results may be cut short
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))
        limit = _KEPT_OF_A_FAILURE if fault else self.kept_bytes
        archive = pack(written, {*self.wanted, GIVEN}, limit)
        return Call(fault=fault and fault._replace(log=Archive(archive).log()), archive=archive)

    def _execute(self, arguments: list[str], home: Path, timeout: float | None) -> Fault | None:
        with (home / STDOUT).open("wb") as out, (home / STDERR).open("wb") as err:
            try:
                solver = subprocess.Popen(
                    arguments,
                    cwd=home / "call",
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    process_group=0,
                )
            except FileNotFoundError:
                raise CallFailed(Fault("setup", self.missing_program(arguments[0]))) from None
            except OSError as error:
                message = f"cannot run {arguments[0]!r}: {error.strerror}"
                raise CallFailed(Fault("setup", message)) from error
        status = _wait(solver, timeout)
        kill_group(solver.pid)
        solver.wait()
        kill_descendants()
        if status is None:
            return timeout_fault(timeout or 0)
        if killed := outside_kill(arguments[0], status):
            return killed
        if status < 0:
            return crash_fault(arguments[0], -status)
        return Fault("error", f"{arguments[0]} ended with exit status {status}") if status else None


def _wait(solver: subprocess.Popen[bytes], timeout: float | None) -> int | None:
    """The exit status, or None after `timeout`. `Popen.wait` would notice up to 50 ms late."""
    if timeout is None:
        return solver.wait()
    try:
        with os.fdopen(os.pidfd_open(solver.pid)) as ended:
            wait([ended.fileno()], timeout)  # unlike select, it takes descriptors past 1,023
    except (AttributeError, OSError):  # not Linux, or an old kernel
        deadline = time.monotonic() + timeout
        while solver.poll() is None and time.monotonic() < deadline:
            time.sleep(0.005)
    return solver.poll()
