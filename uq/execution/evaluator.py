"""The batch evaluator that a stage's method is given: journal first, then the model."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.execution.batch import Batch, not_finite, value_fault
from uq.execution.dispatch import Dispatcher, Rows
from uq.execution.failures import Failures
from uq.execution.journal import Entry, Journal, Points
from uq.execution.section import FailurePolicy
from uq.execution.simulator import Call, CallFailed, Fault, NotKept, Simulator
from uq.text import tail

# Past this many calls of a stage, a vectorised model that is faster than the journal bypasses it.
ALWAYS_JOURNALED = 4096
_JOURNAL_SECONDS_PER_CALL = 2e-5
_MOST_LOSSES = 3
_HOPELESS_AFTER = 50


@dataclass(frozen=True)
class Backend:
    """What the stages of a run share."""

    simulator: Simulator
    names: tuple[str, ...]
    policy: FailurePolicy
    journal: Journal
    dispatcher: Dispatcher
    failure_folders: Path


class StageEvaluator:
    """Maps points to outputs, and counts the calls. A failed call is NaN in every output.

    `needed` are the outputs that the stage uses, or none if it uses all. `check_outputs` is given
    the names of the first result, and raises if the stage cannot work with them.
    """

    def __init__(
        self,
        backend: Backend,
        *,
        max_calls: int,
        needed: Collection[str] = (),
        check_outputs: Callable[[Sequence[str]], None] = lambda names: None,
        progress: Callable[[int], None] = lambda done: None,
    ) -> None:
        self.calls = self.new_calls = self._done = 0
        self.failures = Failures(backend.simulator, backend.names, backend.failure_folders)
        self._backend, self._simulator, self._policy = backend, backend.simulator, backend.policy
        self._max_calls, self._needed = max_calls, needed
        self._check_outputs, self._progress = check_outputs, progress
        self._outputs: dict[str, None] = dict.fromkeys(self._simulator.outputs or needed)
        self._has_result = False
        self._early_failures = 0
        self._vector_seconds, self._vector_points = 0.0, 0

    def __call__(self, x: Floats) -> dict[str, Floats]:
        if self.calls + len(x) > self._max_calls:
            raise RuntimeError(f"a method asked for more than its {self._max_calls} calls")
        early = max(0, ALWAYS_JOURNALED - self.calls) if self._simulator.batch_size else len(x)
        parts = [self._evaluate(x[:early], journaled=True)]
        parts.append(self._evaluate(x[early:], journaled=not self._is_cheap()))
        return {
            name: np.concatenate([p.values.get(name, np.full(len(p.x), np.nan)) for p in parts])
            for name in self._outputs
        }

    def _is_cheap(self) -> bool:
        journal_seconds = _JOURNAL_SECONDS_PER_CALL * self._vector_points
        return self._simulator.in_driver or self._vector_seconds < journal_seconds

    def _evaluate(self, x: Floats, journaled: bool) -> Batch:
        backend = self._backend
        points = Points(self._simulator.fingerprint, backend.names, x) if journaled else None
        batch = Batch(x, self.calls, points)
        if not len(x):
            return batch
        rows = self._recall(batch) if points else range(len(x))
        self._done = self.calls + len(x) - len(rows)
        self._progress(self._done)
        self.new_calls += len(rows)
        if rows and self._simulator.in_driver:
            self._receive(batch, rows, [self._run_in_driver(x[rows] if points else x)])
        elif rows:
            backend.journal.reserve_room()
            backend.dispatcher.run(x, rows, lambda rows, calls: self._receive(batch, rows, calls))
        self._finish(batch)
        self.calls += len(x)
        return batch

    def _run_in_driver(self, x: Floats) -> Call:
        started = time.perf_counter()
        call = self._simulator.runner.run(dict(zip(self._backend.names, x.T, strict=True)), None)
        call.seconds = time.perf_counter() - started
        return call

    def _recall(self, batch: Batch) -> list[int]:
        """Take from the journal what it has, and return the rows that must be run."""
        missing = dict(batch.first_row)
        for key, entry in self._backend.journal.find(list(missing)):
            row = missing[key]
            batch.attempts[row] = entry.attempts
            try:
                fault = self._read(batch, row, entry.call)
            except NotKept:
                continue
            if fault and self._deserves_another_try(entry):
                batch.tries[row] = entry.attempts if entry.attempts <= self._policy.retries else 0
                continue
            if fault:
                self._fail(batch, row, entry.call, fault, fresh=False)
            del missing[key]
        return list(missing.values())

    def _deserves_another_try(self, entry: Entry) -> bool:
        if self._simulator.in_driver:
            return False
        if entry.call.fault is None and entry.reading != self._simulator.reading:
            return False  # it ran, and only the readers have changed
        if entry.call.fault and entry.call.fault.kind == "timeout":
            longer = (self._policy.timeout or np.inf) > (entry.timeout or np.inf)
            if longer:
                return True
        # Under `stop`, running again means that the user has looked into the cause.
        return self._policy.on_failure == "stop" or entry.attempts <= self._policy.retries

    def _receive(self, batch: Batch, rows: Rows, calls: list[Call]) -> list[Rows]:
        """Record finished calls before anything else, and return the rows to be run again."""
        if self._simulator.batch_size:
            (whole,) = calls
            if whole.fault and whole.fault.kind != "setup" and len(rows) > 1:
                return [rows[: len(rows) // 2], rows[len(rows) // 2 :]]  # find the point to blame
            if not whole.fault:
                rows, calls = self._split(batch, rows, whole)
        again = [rows[len(calls) :]] if len(calls) < len(rows) else []
        finished = {}
        for row, call in zip(rows, calls, strict=False):
            if call.fault and call.fault.kind == "lost":
                batch.losses[row] += 1
                if batch.losses[row] < _MOST_LOSSES:
                    again.append([row])
                    continue
            if not call.fault or call.fault.kind != "setup":
                finished[row] = call
        self._record(batch, finished)
        if (last := calls[-1].fault if calls else None) and last.kind == "setup":
            raise SimulationError("\n".join(filter(None, [last.message, tail(last.log)])))
        for row, call in finished.items():
            fault = self._read(batch, row, call)
            batch.tries[row] += 1
            if fault and batch.tries[row] <= self._policy.retries and not self._simulator.in_driver:
                again.append([row])
                continue
            if fault:
                self._fail(batch, row, call, fault, fresh=True)
            self._done += 1
        self._progress(self._done)
        return again

    def _split(self, batch: Batch, rows: Rows, whole: Call) -> tuple[Rows, list[Call]]:
        """One call per row of a vectorised call, for the rows that need a closer look."""
        self._vector_seconds += whole.seconds
        self._vector_points += len(rows)
        columns, seconds = whole.outputs, whole.seconds / len(rows)
        if batch.points is None:
            outputs = self._simulator.read(whole)
            self._learn_outputs(outputs)
            contiguous = isinstance(rows, range)
            batch.put(slice(rows[0], rows[-1] + 1) if contiguous else np.array(rows), outputs)
            suspect = np.flatnonzero(not_finite(outputs, len(rows)))
            self._done += len(rows) - len(suspect)
            rows = [rows[index] for index in suspect.tolist()]
            columns = {name: values[suspect] for name, values in columns.items()}
        table = zip(*(values.tolist() for values in columns.values()), strict=True)
        return rows, [
            Call(dict(zip(columns, line, strict=True)), seconds=seconds) for line in table
        ]

    def _record(self, batch: Batch, calls: dict[int, Call]) -> None:
        if batch.points and calls:
            timeout, reading = self._policy.timeout, self._simulator.reading
            entries = {
                row: Entry(call, batch.attempts[row] + 1, timeout, reading)
                for row, call in calls.items()
            }
            self._backend.journal.record(batch.points, entries)
            batch.attempts.update(calls.keys())

    def _read(self, batch: Batch, row: int, call: Call) -> Fault | None:
        """Put a call's outputs in the batch, or say why it has none."""
        if call.fault:
            return call.fault
        try:
            outputs = self._simulator.read(call)
        except CallFailed as unreadable:
            if unreadable.fault.kind == "setup":
                raise SimulationError(unreadable.fault.message) from None
            return unreadable.fault
        if fault := value_fault(outputs):
            return fault
        self._learn_outputs(outputs)
        for name in self._simulator.outputs or self._needed:
            if name not in outputs:
                return Fault("error", f"it gave no number for output {name}")
        batch.put(row, outputs)
        return None

    def _learn_outputs(self, names: Collection[str]) -> None:
        if not self._has_result:
            self._check_outputs(list(names))
            self._has_result = True
            self._outputs = dict.fromkeys(self._simulator.outputs or names)
        elif not self._needed and not self._outputs.keys() >= set(names):
            self._outputs.update(dict.fromkeys(names))

    def _fail(self, batch: Batch, row: int, call: Call, fault: Fault, *, fresh: bool) -> None:
        folder = self.failures.keep_folder(batch.x[row], call, fault, fresh=fresh)
        batch.failed[row] = fault, folder
        position = batch.first_call + row
        self._early_failures += position < _HOPELESS_AFTER
        unreadable = call.archive and not call.fault
        if self._policy.on_failure == "stop":
            advice = "Finished calls are kept. To carry on past failures, set model.on_failure."
        elif self._has_result:
            return
        elif fresh and position == 0 and unreadable:
            advice = (
                "This was the first call, so check how its outputs are read: correcting that costs "
                "no new call. If the solver did fail here, run again and it counts as failed."
            )
        elif self._early_failures >= min(
            _HOPELESS_AFTER, self._max_calls if unreadable else np.inf
        ):
            advice = (
                f"All of the first {self._early_failures} calls failed, so the run was stopped."
            )
        else:
            return
        raise self.failures.error(batch.x[row], fault, folder, advice)

    def _finish(self, batch: Batch) -> None:
        batch.copy_to_twins()
        # A stage that uses every output needs each of them from every call.
        for name in () if self._needed or not self._has_result else self._outputs:
            absent = np.isnan(batch.values.get(name, np.full(len(batch.x), np.nan)))
            for row in set(np.flatnonzero(absent).tolist()) - batch.failed.keys():
                fault = Fault("error", f"it gave no number for output {name}")
                self._fail(batch, row, Call(), fault, fresh=False)
        for row, (fault, folder) in sorted(batch.failed.items()):
            self.failures.add(batch.first_call + row, batch.x[row], fault, folder)
        for values in batch.values.values():
            values[list(batch.failed)] = np.nan
