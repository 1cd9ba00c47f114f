"""Where a run's calls go: to one thread of the driver, or to Dask once that pays."""

import pickle
import threading
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from uq.arrays import Floats
from uq.errors import UQError
from uq.execution import worker
from uq.execution.remote import result_of
from uq.execution.section import Compute, FailurePolicy
from uq.execution.seeds import columns_of
from uq.execution.simulator import Call, Simulator

if TYPE_CHECKING:
    from uq.execution.cluster import Cluster

_CLUSTER_START_SECONDS = 1.5
_SMALL_RUNNER = 2**16
_MOST_LOST_WORKERS = 2  # in a row, each after Dask's own three further tries


class Workers:
    """They serve the models of a run, or of a whole sweep. Nothing starts before the first call."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self.thread = ThreadPoolExecutor(1, thread_name_prefix="uq-model")
        self.cluster: Cluster | None = None
        self.thread_busy_since: float | None = None
        self._thread_seconds = 0.0
        self.pending: set[Future[Any]] = set()
        self.submitting = threading.Lock()
        self._starting = threading.Lock()
        self._interrupted = False

    def slots(self, *, vectorized: bool) -> int:
        """How many calls can run at once. This starts the cluster, when it is time to."""
        self.check()
        with self._starting:
            if self.cluster is None and self._wants_cluster(vectorized):
                from uq.execution.cluster import Cluster  # slow to import

                self.cluster = Cluster(self._compute)
            return self.cluster.slots if self.cluster else 1

    def run_here(self, job: worker.Job, x: Floats) -> list[Call] | None:
        self.thread_busy_since = time.monotonic()
        calls = worker.run_chunk(job, x, lambda: False)
        self._thread_seconds += sum(call.seconds for call in calls or ())
        self.thread_busy_since = None
        return calls

    def wait_until_idle(self) -> None:
        while wait(self.pending.copy(), 0.25).not_done:
            self.slots(vectorized=False)  # it notices an interruption, and replaces ended jobs

    def interrupt(self) -> None:
        """Ctrl-C reaches only the main thread. This passes it on to those that call `check`."""
        self._interrupted = True

    def check(self) -> None:
        if self._interrupted:
            raise KeyboardInterrupt

    def close(self) -> None:
        self.thread.shutdown(cancel_futures=True)
        if self.cluster:
            self.cluster.close()

    def _wants_cluster(self, vectorized: bool) -> bool:
        if not self._compute.is_local:
            return True
        if (self._compute.workers or 1) == 1:
            return False
        # A vectorised model may be done before a cluster could start.
        since = self.thread_busy_since
        spent = self._thread_seconds + (time.monotonic() - since if since else 0)
        return not vectorized or spent > _CLUSTER_START_SECONDS


class Pool:
    """The calls of one model."""

    def __init__(
        self, workers: Workers, simulator: Simulator, names: tuple[str, ...], policy: FailurePolicy
    ) -> None:
        self._workers = workers
        self._job = worker.Job(
            token=uuid.uuid4().hex,
            runner=pickle.dumps(simulator.runner),
            names=columns_of(simulator, names),
            input_types=simulator.input_types,
            vectorized=simulator.batch_size is not None,
            timeout=policy.timeout,
            hard_limit=policy.timeout and simulator.runner.hard_limit(policy.timeout),
            stochastic=simulator.stochastic,
            halt_on_fault=policy.on_failure == "stop",
        )
        self.shares_a_server = simulator.runner.shares_a_server
        self.values_per_call = sum(map(len, simulator.over.values())) or 1
        self._pending: set[Future[Any]] = set()
        self._lost_workers = 0

    @property
    def queues(self) -> bool:
        """Whether a chunk beyond the slots waits its turn on Dask, and so hides a round trip."""
        return self._workers.cluster is not None and self._workers.thread_busy_since is None

    @property
    def is_parallel(self) -> bool:
        return self._workers.cluster is not None

    def slots(self) -> int:
        return self._workers.slots(vectorized=self._job.vectorized)

    def submit(self, x: Floats, *, with_runner: bool, alone: bool = False) -> Future[Any]:
        """A chunk that runs `alone` has ended by the time that this returns."""
        workers = self._workers
        with workers.submitting:
            if alone:
                workers.wait_until_idle()
            future = self._submit(x, with_runner)
            for pending in (self._pending, workers.pending):
                pending.add(future)
                future.add_done_callback(pending.discard)
            if alone:
                workers.wait_until_idle()
        return future

    def _submit(self, x: Floats, with_runner: bool) -> Future[Any]:
        workers = self._workers
        if workers.cluster is None:
            return workers.thread.submit(workers.run_here, self._job, x)
        small = len(self._job.runner or b"") < _SMALL_RUNNER
        job = self._job if with_runner or small else self._job.without_runner()
        return workers.cluster.submit(job, x)

    def outcome(self, future: Future[Any]) -> list[Call] | None:
        """The calls of a finished future. None: submit it again, with the runner."""
        if future.cancelled():
            raise UQError("lost the connection to the Dask scheduler")
        error = future.exception()
        if error is None:
            calls: list[Call] | None = result_of(future.result())
            self._lost_workers = 0
            return calls
        if type(error).__name__ == "KilledWorker":
            self._lost_workers += 1
            if self._lost_workers <= _MOST_LOST_WORKERS + len(self._pending):
                return None
            raise UQError(
                "the workers keep dying while they run a call, which is therefore not counted. "
                "They may lack memory or time. Finished calls are kept."
            )
        if isinstance(error, ImportError):
            raise UQError(f"the workers need the same uq-pipeline as this machine: {error}")
        raise UQError(f"a worker could not run the model: {error!r}") from error

    def rest(self) -> None:
        """As `close`, but further calls may follow."""
        self.close()
        self._job = replace(self._job, token=uuid.uuid4().hex)

    def close(self) -> None:
        """End every call that is still running."""
        worker.release(self._job.token)
        for future in self._pending.copy():
            future.cancel()
        if self._workers.cluster:
            self._workers.cluster.release(self._job.token)
