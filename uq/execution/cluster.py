"""Dask clusters: a local one, a running one, or one started through a batch system."""

import logging
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

import dask.config
from distributed import Client, LocalCluster, get_worker
from distributed.comm import inproc
from distributed.utils import silence_logging_cmgr

from uq.arrays import Floats
from uq.errors import UQError
from uq.execution import worker
from uq.execution.remote import run_request, task_for
from uq.execution.section import Compute

logger = logging.getLogger("uq")

_CONNECT_SECONDS = 20
_QUIET_LOCAL = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1h",
    # Its workers share the driver's process, so they cannot be lost: only held up by it.
    "distributed.scheduler.worker-ttl": None,
}


def run_task(job: worker.Job, x: Floats) -> object:
    """Run a chunk on a Dask worker, for as long as some driver waits for it."""
    host = get_worker()
    task = host.state.tasks[host.get_current_task()]
    return worker.run_chunk(job, x, lambda: task.state == "cancelled")


class Cluster:
    def __init__(self, compute: Compute) -> None:
        self._local_workers = (compute.workers or 1) if compute.is_local else None
        self._slots, self._counted_at = 0, -float("inf")
        self._submit_jobs: Callable[[], object] = lambda: None
        with ExitStack() as stack:
            # What goes wrong reaches the user as our own error, without Dask's tracebacks.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
            if compute.is_local:
                stack.enter_context(dask.config.set(_QUIET_LOCAL))
                target = stack.enter_context(_local_cluster(compute.workers or 1))
            elif compute.jobqueue:
                from uq.execution.jobqueue import batch_cluster  # an optional extra

                target, self._submit_jobs = stack.enter_context(batch_cluster(compute.jobqueue))
            else:
                target = compute.scheduler
            try:
                self._client = Client(target, set_as_default=False, timeout=_CONNECT_SECONDS)
            except (OSError, ValueError) as error:
                raise UQError(f"cannot reach the Dask scheduler at {target}: {error}") from error
            stack.callback(self._client.close)
            self._executor = self._client.get_executor(pure=False)
            self._stack = stack.pop_all()

    @property
    def slots(self) -> int:
        """How many calls can run at once. Workers come and go, so this is asked again."""
        if self._local_workers:
            return self._local_workers
        if time.monotonic() - self._counted_at > 2:
            try:
                slots = sum(self._client.nthreads().values())
            except Exception as error:
                raise UQError(f"lost the connection to the Dask scheduler: {error}") from error
            self._submit_jobs()
            if not slots and (self._slots or self._counted_at < 0):
                logger.warning("The Dask cluster has no worker yet. Waiting for one.")
            self._slots, self._counted_at = slots, time.monotonic()
        return max(self._slots, 1)

    def submit(self, job: worker.Job, x: Floats) -> Future[Any]:
        try:
            request = run_task, job, x
            task = (
                (run_request, pickle.dumps(request)) if self._local_workers else task_for(*request)
            )
            future: Future[Any] = self._executor.submit(*task)
        except Exception as error:
            raise UQError(f"lost the connection to the Dask scheduler: {error}") from error
        return future

    def release(self, token: str) -> None:
        """End a model's sandboxes on remote workers."""
        with suppress(Exception):  # the cluster may be gone, which ends its sandboxes too
            if not self._local_workers and self._client.status == "running":
                task = task_for(worker.release, token)
                self._client.run(*task, on_error="ignore", callback_timeout=15)

    def close(self) -> None:
        with suppress(Exception):
            self._executor.shutdown(wait=False)
        self._stack.close()


def _local_cluster(workers: int) -> Any:
    # Each worker only watches over a sandbox, so a thread is enough. With no process to spawn,
    # a script needs no __main__ guard, and messages in memory cost half of those over TCP.
    # Dask names in-process addresses after this machine's route to a public address, and has no
    # setting against that look-up.
    inproc.get_ip = lambda *_, **__: "127.0.0.1"  # type: ignore[attr-defined]
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="inproc://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
