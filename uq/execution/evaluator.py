"""The batch evaluator that a stage's method is given: journal first, then the model."""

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
from uq.execution.policy import StopRule, deserves_another_try
from uq.execution.section import FailurePolicy
from uq.execution.simulator import Call, CallFailed, Fault, NotKept, Simulator
from uq.text import tail

# Past this many calls of a stage, a vectorised model that is faster than the journal bypasses it.
ALWAYS_JOURNALED = 4096
_JOURNAL_SECONDS_PER_CALL = 2e-5
_MOST_LOSSES = 3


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
        self._stop = StopRule(backend.policy, max_calls)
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
            self._run_in_driver(batch, rows)
        elif rows:
            backend.journal.reserve_room()
            backend.dispatcher.run(x, rows, lambda rows, calls: self._receive(batch, rows, calls))
        self._finish(batch)
        self.calls += len(x)
        return batch

    def _run_in_driver(self, batch: Batch, rows: Rows) -> None:
        while rows:
            x = batch.x if len(rows) == len(batch.x) else batch.x[rows]
            point = dict(zip(self._backend.names, x.T, strict=True))
            again = self._receive(batch, rows, [self._simulator.runner.run(point, None)])
            rows = [row for group in again for row in group]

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
            if fault and not entry.call.fault and entry.reading != self._simulator.reading:
                # The new readers get the blame first. The call is run again the next time.
                if self._policy.on_failure == "stop":
                    self._record(batch, {row: entry.call})
            elif fault and deserves_another_try(entry, self._policy):
                batch.tries[row] = entry.attempts if entry.attempts <= self._policy.retries else 0
                continue
            if fault:
                self._fail(batch, row, entry.call, fault, fresh=False)
            del missing[key]
        return list(missing.values())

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
            if fault and batch.tries[row] <= self._policy.retries:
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
        if not self._stop.has_result:
            self._check_outputs(list(names))
            self._stop.has_result = True
            self._outputs = dict.fromkeys(self._simulator.outputs or names)
        elif not self._needed and not self._outputs.keys() >= set(names):
            self._outputs.update(dict.fromkeys(names))

    def _fail(self, batch: Batch, row: int, call: Call, fault: Fault, *, fresh: bool) -> None:
        folder = self.failures.keep_folder(batch.x[row], call, fault, fresh=fresh)
        batch.failed[row] = fault, folder
        if advice := self._stop.advice(call, batch.first_call + row, fresh=fresh):
            raise self.failures.error(batch.x[row], fault, folder, advice)

    def _finish(self, batch: Batch) -> None:
        batch.copy_to_twins()
        # A stage that uses every output needs each of them from every call.
        for name in () if self._needed or not self._stop.has_result else self._outputs:
            absent = np.isnan(batch.values.get(name, np.full(len(batch.x), np.nan)))
            for row in set(np.flatnonzero(absent).tolist()) - batch.failed.keys():
                fault = Fault("error", f"it gave no number for output {name}")
                self._fail(batch, row, Call(), fault, fresh=False)
        for row, (fault, folder) in sorted(batch.failed.items()):
            self.failures.add(batch.first_call + row, batch.x[row], fault, folder)
        for values in batch.values.values():
            values[list(batch.failed)] = np.nan
