"""Dask workers started through a batch system."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
import dask_jobqueue
from distributed import Status

from uq.errors import UQError
from uq.execution.job_watch import JobWatch
from uq.execution.section import JobQueue

_CLASS_NAMES = {"moab": "Moab", "htcondor": "HTCondor"}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@contextmanager
def batch_cluster(queue: JobQueue) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield the cluster, and a function that submits the jobs that are missing."""
    refusals: list[Exception] = []
    kind = getattr(dask_jobqueue, f"{_CLASS_NAMES.get(queue.system, queue.system.upper())}Cluster")

    def setting(name: str) -> Any:
        """One of dask-jobqueue's, from the study or else from Dask's configuration."""
        config_name = queue.options.get("config_name") or kind.job_cls.config_name
        return queue.options.get(name) or dask.config.get(f"jobqueue.{config_name}.{name}", None)

    watch = JobWatch(queue.system, setting("walltime"), Path(setting("log_directory") or "."))

    class Job(kind.job_cls):  # type: ignore[name-defined,misc]
        async def start(self) -> None:
            try:
                await super().start()
            except Exception as error:  # Dask would only log it, and wait for ever
                refusals.append(error)
                self.status = Status.failed
            else:
                watch.add_job(str(self.name), self.job_id)

    # A worker's thread only watches over one call, however many cores that call uses.
    threads = ["--nthreads", str(queue.workers_per_job)]
    # Dask would give the solver one thread. The user's own lines come later, and so prevail.
    prologue = [f"export {name}={queue.cores}" for name in _THREAD_VARIABLES]
    prologue += setting("job_script_prologue") or setting("env_extra") or []
    arguments = {
        "cores": queue.cores * queue.workers_per_job,
        "memory": queue.memory,
        "processes": 1,
        **queue.options,
        "job_script_prologue": prologue,
        "worker_extra_args": [*queue.options.get("worker_extra_args", ()), *threads],
        "scheduler_options": {
            "dashboard_address": "127.0.0.1:0",
            **queue.options.get("scheduler_options", {}),
        },
    }

    def keep_up() -> None:
        if refusals:
            raise UQError(f"cannot start workers on {queue.system}: {refusals[0]}")
        for name in watch.check():
            cluster.sync(cluster.scale_down, [name])
        cluster.scale(jobs=queue.jobs)

    with dask.config.set({"distributed.deploy.lost-worker-timeout": "5s"}):
        try:
            cluster = kind(job_cls=Job, **arguments)
        except Exception as error:
            raise UQError(f"cannot start workers on {queue.system}: {error}") from error
        with cluster:
            cluster.scheduler.add_plugin(watch)
            yield cluster, keep_up
