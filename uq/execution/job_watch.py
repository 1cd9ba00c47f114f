"""Noticing batch jobs that can never finish a call. Dask would submit them again for ever."""

import logging
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from uq.errors import UQError
from uq.execution.job_status import JobStatus, ask_status, wall_seconds
from uq.text import tail

logger = logging.getLogger("uq")

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 3.0, 60.0  # sites ask for one query a minute
_MOST_STILLBORN = 3  # jobs in a row, once others have worked
# A call fills a job if it ran for this share of the worker's life. A job has met its wall time if
# its worker lived for this share of it, which leaves room for a slow start.
_WHOLE_LIFE, _WHOLE_WALL_TIME = 0.9, 0.8
_DYING_SECONDS = 10.0  # the solver may get the job's signal, and be reported, before its worker


@dataclass
class _Job:
    name: str
    job_id: str
    submitted: float = field(default_factory=time.monotonic)
    next_poll: float = 0.0
    has_connected: bool = False


@dataclass
class _Worker:
    job: _Job
    joined: float = field(default_factory=time.monotonic)
    started: dict[object, float] = field(default_factory=dict)
    """When each of its present calls was sent."""
    longest: tuple[float, float] = (0.0, 0.0)
    """The duration and the end of its longest call."""
    left: float = 0.0

    def end_call(self, key: object) -> None:
        if (start := self.started.pop(key, None)) is not None:
            self.longest = max(self.longest, ((now := time.monotonic()) - start, now))


class JobWatch(SchedulerPlugin):
    """The scheduler's thread notes what workers do, and the driver's thread judges it."""

    def __init__(self, system: str, walltime: object, log_folder: Path) -> None:
        self._system, self._walltime, self._log_folder = system, walltime, log_folder
        self._jobs: list[_Job] = []
        self._workers: dict[str, _Worker] = {}
        self._gone: deque[_Worker] = deque()
        self._stillborn = 0
        self._any_has_worked = False

    def add_job(self, name: str, job_id: str) -> None:
        self._jobs.append(_Job(name, job_id))

    def add_worker(self, scheduler: Any, worker: str) -> None:
        name = str(scheduler.workers[worker].name)
        for job in reversed(self._jobs):
            if name == job.name or name.startswith(f"{job.name}-"):
                job.has_connected = self._any_has_worked = True
                self._workers[worker], self._stillborn = _Worker(job), 0
                break
        self._scheduler = scheduler

    def transition(self, key: Any, start: Any, finish: Any, *_: Any, **__: Any) -> None:
        for worker in self._workers.values() if start == "processing" else ():
            worker.end_call(key)
        if finish == "processing":
            host = self._scheduler.tasks[key].processing_on
            if host and (found := self._workers.get(host.address)):
                found.started[key] = time.monotonic()

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        if gone := self._workers.pop(worker, None):
            for key in list(gone.started):
                gone.end_call(key)
            gone.left = time.monotonic()
            self._gone.append(gone)

    def check(self) -> list[str]:
        """End the run if its jobs cannot work. Else return the names of jobs to submit again."""
        while self._gone:
            self._check_wall_time(self._gone.popleft())
        ended = []
        for job in [job for job in self._jobs if not job.has_connected]:
            if (now := time.monotonic()) < max(job.next_poll, job.submitted + _FIRST_POLL_SECONDS):
                continue
            job.next_poll = now + min((now - job.submitted) / 2, _LONGEST_POLL_SECONDS)
            if (status := ask_status(self._system, job.job_id)).ending and not job.has_connected:
                self._jobs.remove(job)
                self._report_stillborn(status)
                ended.append(job.name)
        return ended

    def _check_wall_time(self, worker: _Worker) -> None:
        life, (duration, end) = worker.left - worker.joined, worker.longest
        if duration < _WHOLE_LIFE * life or end < worker.left - _DYING_SECONDS:
            return
        walltime = ask_status(self._system, worker.job.job_id).reached_time_limit
        seconds = wall_seconds(self._system, self._walltime)
        if walltime or (seconds and life >= _WHOLE_WALL_TIME * seconds):
            raise UQError(
                f"a call needs more than the wall time of a job, {walltime or self._walltime}: it "
                f"had run for {duration:,.0f} s when job {worker.job.job_id} ended. Raise "
                "compute.jobqueue.options.walltime, or set a shorter model.timeout to count such "
                "a call as failed. Finished calls are kept."
            )

    def _report_stillborn(self, status: JobStatus) -> None:
        logs = status.logs(self._log_folder)
        lines = [f"job {status.job_id} ended before its worker connected ({status.ending})."]
        for path, log in logs.items():
            lines += [f"  The end of {path}:", tail(log)]
        if not logs:
            lines.append("  Its log was not found: set compute.jobqueue.options.log_directory.")
        self._stillborn += 1
        if not self._any_has_worked or self._stillborn >= _MOST_STILLBORN:
            raise UQError(f"cannot start workers on {self._system}: " + "\n".join(lines))
        logger.warning("Submitting another job, as %s", "\n".join(lines))
