"""Where a run's calls go: to one thread of the driver, or to Dask once that pays."""

import pickle
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from uq.arrays import Floats
from uq.errors import UQError
from uq.execution import worker
from uq.execution.section import Compute, FailurePolicy
from uq.execution.simulator import Call, Fault, Simulator

if TYPE_CHECKING:
    from uq.execution.cluster import Cluster

_CLUSTER_START_SECONDS = 1.5
_SMALL_RUNNER = 2**16


class Pool:
    """Nothing is started until the first call is submitted."""

    def __init__(
        self, compute: Compute, simulator: Simulator, names: tuple[str, ...], policy: FailurePolicy
    ) -> None:
        self._compute = compute
        self._job = worker.Job(
            token=uuid.uuid4().hex,
            runner=pickle.dumps(simulator.runner),
            names=names,
            vectorized=simulator.batch_size is not None,
            timeout=policy.timeout,
            keeps_time=simulator.runner.keeps_time,
            halt_on_fault=policy.on_failure == "stop",
        )
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="uq-model")
        self._cluster: Cluster | None = None
        self._thread_seconds = 0.0
        self._thread_busy_since: float | None = None

    @property
    def queues(self) -> bool:
        """Whether a chunk beyond the slots waits its turn on Dask, and so hides a round trip."""
        return self._cluster is not None and self._thread_busy_since is None

    def slots(self) -> int:
        """How many calls can run at once. This starts the cluster, when it is time to."""
        if self._cluster is None and self._wants_cluster():
            from uq.execution.cluster import Cluster  # slow to import

            self._cluster = Cluster(self._compute)
        return self._cluster.slots if self._cluster else 1

    def submit(self, x: Floats, *, with_runner: bool) -> Future[Any]:
        if self._cluster is None:
            return self._thread.submit(self._run_here, x)
        small = len(self._job.runner or b"") < _SMALL_RUNNER
        job = self._job if with_runner or small else self._job.without_runner()
        return self._cluster.submit(job, x)

    def outcome(self, future: Future[Any]) -> list[Call] | None:
        """The calls of a finished future. None: submit it again, with the runner."""
        if future.cancelled():
            raise UQError("lost the connection to the Dask scheduler")
        error = future.exception()
        if error is None:
            result = future.result()
            calls: list[Call] | None = pickle.loads(result) if type(result) is bytes else result
            return calls
        if type(error).__name__ == "KilledWorker":
            return [Call(fault=Fault("lost", "the worker that ran it died, several times"))]
        if isinstance(error, ImportError):
            raise UQError(f"the workers need the same uq-pipeline as this machine: {error}")
        raise UQError(f"a worker could not run the model: {error!r}") from error

    def close(self) -> None:
        """End every call that is still running."""
        worker.release(self._job.token)
        self._thread.shutdown(cancel_futures=True)
        if self._cluster:
            self._cluster.close(self._job.token)

    def _wants_cluster(self) -> bool:
        if not self._compute.is_local:
            return True
        if (self._compute.workers or 1) == 1:
            return False
        # A vectorised model may be done before a cluster could start.
        since = self._thread_busy_since
        spent = self._thread_seconds + (time.monotonic() - since if since else 0)
        return not self._job.vectorized or spent > _CLUSTER_START_SECONDS

    def _run_here(self, x: Floats) -> list[Call] | None:
        self._thread_busy_since = time.monotonic()
        calls = worker.run_chunk(self._job, x, lambda: False)
        self._thread_seconds += sum(call.seconds for call in calls or ())
        self._thread_busy_since = None
        return calls
