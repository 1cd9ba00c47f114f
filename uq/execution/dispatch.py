"""Keeping the workers fed with one batch, and never far ahead of the journal."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

from uq.arrays import Floats
from uq.errors import UQError
from uq.execution.journal import JournalFull
from uq.execution.pool import Pool
from uq.execution.simulator import Call

Rows = Sequence[int]
Receiver = Callable[[Rows, list[Call]], list[Rows]]
"""Takes the calls of some rows, and returns groups of rows to be run again."""

# A call that takes longer goes alone, so that a kill costs at most two calls per worker.
_GROUPED_BELOW_SECONDS = 1e-3
_GROUP_SECONDS = 0.1
_LARGEST_GROUP = 1000
_MOST_GROUP_VALUES = 2**19  # The curves in flight then take at most 8 MB for each worker.
# For longer calls the round trip is nothing, and a call queued behind one would wait too long.
_QUEUED_BELOW_SECONDS = 5.0
_SHORTEST_GRACE_SECONDS = 3.0


class Dispatcher:
    def __init__(self, pool: Pool, batch_size: int | None) -> None:
        self._pool = pool
        self._batch_size = batch_size
        self._typical_seconds: float | None = None
        self._longest_seconds = 0.0

    def run(self, x: Floats, rows: Rows, receive: Receiver) -> None:
        """Run these rows of `x`. Whatever ends this, each finished call has reached `receive`."""
        flight = _Flight(self._pool, x, receive)
        try:
            self._feed(flight, rows, len(x))
        except UQError as error:
            # The calls that are running are paid for: let them end, unless they seem to hang.
            grace = max(_SHORTEST_GRACE_SECONDS, 2 * self._longest_seconds)
            flight.land(grace * (10 if isinstance(error, JournalFull) else 1))
            raise
        finally:
            flight.land(0)

    def rest(self) -> None:
        self._pool.rest()

    def _feed(self, flight: "_Flight", rows: Rows, total: int) -> None:
        position = 0
        while position < len(rows) or flight.again or flight.pending or flight.queued:
            if position == len(rows) and not (flight.again or flight.pending):
                flight.submit([flight.queued.popleft()], with_runner=True, alone=True)
            room = self._pool.slots() * self._depth() - len(flight.pending)
            while room > 0 and (flight.again or position < len(rows)):
                if flight.again:
                    flight.submit(*flight.again.popleft())
                else:
                    size = self._chunk_size(total, len(rows) - position)
                    flight.submit(rows[position : position + size], with_runner=False)
                    position += size
                room -= 1
            for future in wait(flight.pending, 0.25, FIRST_COMPLETED).done:
                flight.collect(future, self._time)

    def _depth(self) -> int:
        """Chunks in flight per worker. A second one hides the round trip through Dask."""
        known = self._typical_seconds
        return 2 if self._pool.queues and known and known < _QUEUED_BELOW_SECONDS else 1

    def _chunk_size(self, total: int, left: int) -> int:
        if self._batch_size:
            # A vectorised model's last digits may depend on its batch, so no clock decides it.
            return min(self._batch_size, max(32, -(-total // 8)))
        if not self._typical_seconds or self._typical_seconds > _GROUPED_BELOW_SECONDS:
            return 1
        share = -(-left // self._pool.slots())
        largest = min(_LARGEST_GROUP, _MOST_GROUP_VALUES // self._pool.values_per_call)
        return max(1, min(int(_GROUP_SECONDS / self._typical_seconds), largest, share))

    def _time(self, calls: list[Call]) -> None:
        for call in calls:
            if call.fault is None or call.fault.kind == "error":
                self._longest_seconds = max(self._longest_seconds, call.seconds)
            if call.fault is None:
                self._typical_seconds = 0.8 * (self._typical_seconds or call.seconds)
                self._typical_seconds += 0.2 * call.seconds


class _Flight:
    """The chunks of one batch that are out with the workers."""

    def __init__(self, pool: Pool, x: Floats, receive: Receiver) -> None:
        self.pending: dict[Future[Any], Rows] = {}
        self.again: deque[tuple[Rows, bool]] = deque()
        self.queued: deque[int] = deque()
        """Rows that timed out, perhaps only behind other calls. Each runs again alone."""
        self._alone: Future[Any] | None = None
        self._pool, self._x, self._receive = pool, x, receive

    def submit(self, rows: Rows, with_runner: bool, alone: bool = False) -> None:
        future = self._pool.submit(self._x[rows], with_runner=with_runner, alone=alone)
        self.pending[future] = rows
        self._alone = future if alone else None

    def collect(self, future: Future[Any], observe: Callable[[list[Call]], None]) -> None:
        rows = self.pending[future]
        try:
            calls = self._pool.outcome(future)
            observe(calls or [])
            if calls and self._may_have_waited(future, calls[-1]):
                # A time-out ends its chunk, so it is the last of the calls.
                calls, place = calls[:-1], len(calls) - 1
                self.queued.append(rows[place])
                rows = [*rows[:place], *rows[place + 1 :]]
            groups = [rows] if calls is None else self._receive(rows, calls)
        except UQError:
            del self.pending[future]
            raise
        # Only now, so that Ctrl-C at any earlier line leaves the future to be collected again.
        del self.pending[future]
        self.again.extendleft((group, calls is None) for group in reversed(groups))

    def _may_have_waited(self, future: Future[Any], call: Call) -> bool:
        kind = call.fault.kind if call.fault else None
        crowded = self._pool.shares_a_server and self._pool.is_parallel
        return kind == "queued" or (kind == "timeout" and crowded and future is not self._alone)

    def land(self, seconds: float) -> None:
        """Collect what ends within `seconds`. The run is already ending, so errors add nothing."""
        deadline = time.monotonic() + seconds
        while self.pending:
            done = wait(self.pending, max(0, deadline - time.monotonic()), FIRST_COMPLETED).done
            if not done:
                return
            for future in done:
                with suppress(UQError):
                    self.collect(future, lambda calls: None)
