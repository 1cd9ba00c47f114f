"""What follows from a failed call: another try, going on without it, or the end of the run."""

import math

from uq.execution.journal import Entry
from uq.execution.section import FailurePolicy
from uq.execution.simulator import Call, Fault

_HOPELESS_AFTER = 50


def deserves_another_try(entry: Entry, policy: FailurePolicy) -> bool:
    """Whether to run again a call that failed in an earlier run."""
    timed_out = entry.call.fault is not None and entry.call.fault.kind == "timeout"
    if timed_out and (policy.timeout or math.inf) > (entry.timeout or math.inf):
        return True
    # Under `stop`, running again means that the user has looked into the cause.
    return policy.on_failure == "stop" or entry.attempts <= policy.retries


class StopRule:
    """Ends a stage under `stop`, and under any policy if its model seems to be set up wrongly."""

    def __init__(self, policy: FailurePolicy, max_calls: int) -> None:
        self._policy, self._max_calls = policy, max_calls
        self._early_failures = 0

    def advice(
        self, call: Call, fault: Fault, position: int, *, fresh: bool, has_result: bool
    ) -> str | None:
        """What to tell the user if this failed call ends the run, or None if it goes on.

        `has_result` tells whether any call of the stage has worked.
        """
        if self._policy.on_failure == "stop":
            return "Finished calls are kept. To carry on past failures, set model.on_failure."
        if has_result:
            return None
        if fault.kind == "unreadable" and fresh and position == 0:
            return (
                "This was the first call, so check how its outputs are read: correcting that costs "
                "no new call. If the solver did fail here, run again and it counts as failed."
            )
        # By position and not by arrival, since failures tend to come back first.
        self._early_failures += position < _HOPELESS_AFTER
        ended_well = call.archive is not None and call.fault is None  # but the study rejects it
        limit = min(_HOPELESS_AFTER, self._max_calls) if ended_well else _HOPELESS_AFTER
        if self._early_failures >= limit:
            return f"All of the first {limit} calls failed, so the run was stopped."
        return None
