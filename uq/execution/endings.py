"""What the way in which a process ended says about its call."""

import signal

from uq.execution.simulator import Fault

# These come from outside: an administrator, a batch system, or the kernel short of memory.
_OUTSIDE_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)


def outside_kill(who: str, status: int) -> Fault | None:
    """A lost call, if this exit status shows a kill of the process or of a program that it ran.

    A shell passes on signal n as 128 + n. A Python script that passes on -n ends with 256 - n.
    """
    for number in _OUTSIDE_SIGNALS:
        passed_by_python = status == 256 - number and number in (signal.SIGKILL, signal.SIGTERM)
        if status in (-number, 128 + number) or passed_by_python:
            return Fault("lost", f"{who} was killed ({number.name}), perhaps for lack of memory")
    return None


def crash_fault(who: str, number: int) -> Fault:
    name = signal.Signals(number).name if number in list(signal.Signals) else f"signal {number}"
    return Fault("error", f"{who} crashed ({name}: {signal.strsignal(number)})")


def timeout_fault(timeout: float) -> Fault:
    return Fault("timeout", f"timed out after {timeout:g} s")
