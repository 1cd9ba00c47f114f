"""The batch evaluator that a stage's method is given: journal first, then the model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uq.arrays import Floats, Ints
from uq.errors import SimulationError
from uq.execution.batch import Batch
from uq.execution.curves import CurveRequest, CurveTaker, not_finite
from uq.execution.dispatch import Dispatcher, Rows
from uq.execution.failures import Failures
from uq.execution.journal import Entry, Journal, Points
from uq.execution.policy import StopRule, deserves_another_try
from uq.execution.reading import OutputReader
from uq.execution.repeats import RepeatCheck, require_same
from uq.execution.section import FailurePolicy
from uq.execution.seeds import call_seeds, columns_of
from uq.execution.simulator import Call, Fault, NotKept, Simulator
from uq.text import tail

# Past this many calls of a stage, a vectorised model that is faster than the journal bypasses it.
ALWAYS_JOURNALED = 4096
_JOURNAL_SECONDS_PER_CALL, _JOURNAL_SECONDS_PER_VALUE = 2e-5, 3e-8
_ALWAYS_JOURNALED_VALUES = 2**24  # With long curves, 128 MB take the place of that count.
_MOST_LOSSES = 3
# A paired design makes this many calls before one is repeated. They show the outputs' spread.
_BEFORE_A_REPEAT = 16


class NotInJournal(Exception):
    """A stage that may make no new call has asked for one."""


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

    `needed` and `check_outputs` are for its `OutputReader`. `stream` is the stage's own number,
    from which the calls of a stochastic model get their seeds. Of the model's curves, it gives
    only what `request` names.
    """

    def __init__(
        self,
        backend: Backend,
        *,
        max_calls: int,
        stream: int = 0,
        needed: Collection[str] = (),
        check_outputs: Callable[[Sequence[str]], None] = lambda names: None,
        progress: Callable[[int], None] = lambda done: None,
        forbids_calls: bool = False,
        request: CurveRequest | None = None,
    ) -> None:
        self._forbids_calls = forbids_calls
        self.calls = self.new_calls = self._done = 0
        self._backend, self._simulator, self._policy = backend, backend.simulator, backend.policy
        self._columns = columns_of(self._simulator, backend.names)
        self.failures = Failures(self._simulator, self._columns, backend.failure_folders)
        self._max_calls, self._stream, self._progress = max_calls, stream, progress
        self._reader = OutputReader(self._simulator, needed, check_outputs)
        self._curves = CurveTaker(
            self._simulator, self._columns, request or CurveRequest(), max_calls
        )
        self._stop = StopRule(backend.policy, max_calls)
        is_repeatable = self._simulator.in_driver  # a formula, or a table
        self._repeat = RepeatCheck(needed=not (is_repeatable or self._simulator.stochastic))
        self._vector_seconds, self._vector_points = 0.0, 0
        self._asked = 0
        """The points that the method has asked for. `calls` also counts one that checks them."""

    def __call__(self, x: Floats) -> dict[str, Floats]:
        if self.calls + len(x) > self._max_calls:
            raise RuntimeError(f"a method asked for more than its {self._max_calls} calls")
        if self._simulator.stochastic:
            x = np.column_stack([x, self.seeds(self._asked + np.arange(len(x)))])
        if self._simulator.batch_size:
            most = _ALWAYS_JOURNALED_VALUES // (self._simulator.curve_values or 1)
            early = max(0, min(ALWAYS_JOURNALED, most) - self._asked)
        else:
            early = _BEFORE_A_REPEAT if self._repeat.is_open and self._repeat.for_pairs else len(x)
        parts = [self._evaluate(x[:early], journaled=True)]
        parts.append(self._evaluate(x[early:], journaled=not self._bypasses_journal()))
        shapes = {name: () for name in self._reader.names if name not in self._simulator.over}
        return {
            name: np.concatenate([part.column(name, shape) for part in parts])
            for name, shape in (shapes | self._curves.shapes).items()
        }

    def kept_curves(self) -> dict[str, Floats]:
        """Those of the first calls, for each input and output that is a curve."""
        return self._curves.kept(self._asked)

    def seeds(self, calls: Ints) -> Ints:
        return call_seeds(self._simulator, self._stream, calls)

    def expect_pairs(self) -> int:
        """Be told that the method will compare paired calls. It must spare the calls returned."""
        self._repeat.for_pairs = True
        return int(self._repeat.is_open)

    def warnings(self) -> list[str]:
        return self._reader.warnings()

    @property
    def runs_in_driver(self) -> bool:
        return self._simulator.in_driver

    def rest(self) -> None:
        """End the model's idle processes. The next call starts new ones."""
        self._backend.dispatcher.rest()

    def _bypasses_journal(self) -> bool:
        if not self._simulator.batch_size or not self._simulator.follows_seed:
            return False
        per_call = _JOURNAL_SECONDS_PER_VALUE * self._simulator.curve_values
        journal_seconds = (_JOURNAL_SECONDS_PER_CALL + per_call) * self._vector_points
        return self._simulator.in_driver or self._vector_seconds < journal_seconds

    def _evaluate(self, x: Floats, journaled: bool) -> Batch:
        points = Points(self._simulator.fingerprint, self._columns, x) if journaled else None
        batch = Batch(x, self._asked, points)
        if not len(x):
            return batch
        self._simulator.input_types.require_valid(dict(zip(self._columns, x.T, strict=False)))
        self._run(batch)
        self._finish(batch)
        self.calls, self._asked = self.calls + len(x), self._asked + len(x)
        if (row := self._repeat.row_to_repeat(batch)) is not None:
            self._run_again(batch, row)
        return batch

    def _run(self, batch: Batch) -> None:
        backend, x = self._backend, batch.x
        rows = self._recall(batch) if batch.points else range(len(x))
        if rows and self._forbids_calls:
            raise NotInJournal
        self._done = min(self.calls + len(x), self._max_calls) - len(rows)
        self._progress(self._done)
        self.new_calls += len(rows)
        if rows and self._simulator.in_driver:
            self._run_in_driver(batch, rows)
        elif rows:
            backend.journal.reserve_room()
            backend.dispatcher.run(x, rows, lambda rows, calls: self._receive(batch, rows, calls))

    def _run_again(self, batch: Batch, row: int) -> None:
        """The second call has a key of its own in the journal, so it too is paid for once."""
        x = batch.x[[row]]
        points = Points(f"{self._simulator.fingerprint} again", self._columns, x)
        self._run(again := Batch(x, batch.first_call + row, points))
        # Otherwise it takes the place of a repeated point, which was counted but not run.
        self.calls += self._repeat.for_pairs
        point = self.failures.point(x[0])
        used = [*(self._reader.needed or self._reader.names), *self._curves.shapes]
        require_same(point, batch, row, again.values, used)

    def _run_in_driver(self, batch: Batch, rows: Rows) -> None:
        size = self._simulator.batch_size or len(rows)
        for block in (rows[start : start + size] for start in range(0, len(rows), size)):
            while block:
                x = batch.x if len(block) == len(batch.x) else batch.x[block]
                point = dict(zip(self._columns, x.T, strict=True))
                again = self._receive(batch, block, [self._simulator.runner.run(point, None)])
                block = [row for group in again for row in group]

    def _recall(self, batch: Batch) -> list[int]:
        """Take from the journal what it has, and return the rows that must be run."""
        missing = dict(batch.first_row)
        for key, entry in self._backend.journal.find(list(missing)):
            row = missing[key]
            batch.attempts[row] = entry.attempts
            if entry.call.fault and self._simulator.was_misjudged(entry.call.fault):
                continue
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
        if self._simulator.batch_size and calls:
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
        texts = {name: text for name, text in whole.outputs.items() if isinstance(text, str)}
        columns = {name: values for name, values in whole.outputs.items() if name not in texts}
        seconds = whole.seconds / len(rows)
        if batch.points is None and self._are_on_axes(columns):
            outputs = self._reader.read_columns(whole)
            contiguous = isinstance(rows, range)
            place = slice(rows[0], rows[-1] + 1) if contiguous else np.array(rows)
            batch.put(place, self._taken(batch, place, outputs))
            suspect = np.flatnonzero(not_finite(outputs, len(rows)))
            self._done += len(rows) - len(suspect)
            rows = [rows[index] for index in suspect.tolist()]
            columns = {name: values[suspect] for name, values in columns.items()}
        lists = (each.tolist() if each.ndim == 1 else each for each in columns.values())
        table = zip(*lists, strict=True)
        return rows, [
            Call(dict(zip(columns, line, strict=True)) | texts, seconds=seconds) for line in table
        ]

    def _are_on_axes(self, columns: Mapping[str, Floats]) -> bool:
        return all(
            name in columns and columns[name].shape[1:] == (len(axis),)
            for name, axis in self._simulator.over.items()
        )

    def _taken(
        self, batch: Batch, rows: Ints | slice, outputs: dict[str, Floats]
    ) -> dict[str, Floats]:
        if self._curves.is_idle:
            return outputs
        calls = np.arange(*rows.indices(len(batch.x))) if isinstance(rows, slice) else rows
        return self._curves.take(batch.x[rows], batch.first_call + calls, outputs)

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
        if isinstance(outcome := self._reader.read(call), Fault):
            return outcome
        if self._curves.is_idle:
            batch.put(row, outcome)
        else:
            rows, stacked = slice(row, row + 1), {n: np.array([v]) for n, v in outcome.items()}
            batch.put(rows, self._taken(batch, rows, stacked))
        return None

    def _fail(self, batch: Batch, row: int, call: Call, fault: Fault, *, fresh: bool) -> None:
        folder = self.failures.keep_folder(batch.x[row], call, fault, fresh=fresh)
        batch.failed[row] = fault, folder
        position, has_result = batch.first_call + row, self._reader.has_result
        if advice := self._stop.advice(call, fault, position, fresh=fresh, has_result=has_result):
            raise self.failures.error(batch.x[row], fault, folder, advice)

    def _finish(self, batch: Batch) -> None:
        batch.copy_to_twins()
        for row, first in batch.twins.items():
            self._curves.copy(batch.first_call + row, batch.first_call + first)
        # A stage that uses every output needs each of them from every call.
        reader = self._reader
        for name in () if reader.needed or not reader.has_result else reader.names:
            absent = np.isnan(batch.column(name)) & (name not in self._simulator.over)
            for row in set(np.flatnonzero(absent).tolist()) - batch.failed.keys():
                fault = Fault("error", f"it gave no number for output {name}")
                self._fail(batch, row, Call(), fault, fresh=False)
        for row, (fault, folder) in sorted(batch.failed.items()):
            self.failures.add(batch.first_call + row, batch.x[row], fault, folder)
        for values in batch.values.values():
            values[list(batch.failed)] = np.nan
