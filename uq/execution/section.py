"""The `compute` section of a study, and the model's keys on failures."""

import importlib.util
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from uq.errors import SpecError
from uq.sections import Count, Positive, Section, Whole

MOST_LOCAL_WORKERS = 256


def require_extra(module: str, extra: str, *key: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise SpecError(
            f"this needs the package {module}: install uq-pipeline with its [{extra}] extra", *key
        )


class FailurePolicy(Section):
    timeout: Positive | None = None
    """The seconds after which a call is ended and counts as failed."""
    retries: Whole = 0
    """How many more times a failed call is tried."""
    on_failure: Literal["stop", "bound", "event"] = "stop"
    """`stop` ends the run. With `bound` the interval spans failed calls counted as safe and as
    failing. With `event` a failed call is a failure of the system."""


class JobQueue(Section):
    """Workers started through a batch system, by dask-jobqueue."""

    system: Literal["slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor"]
    jobs: Count = 1
    """How many jobs to submit."""
    workers_per_job: Count = 1
    """How many calls each job runs at once."""
    cores: Count = 1
    """The cores that each call may use."""
    memory: str = "2GB"
    """The memory of each job."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Further arguments of the dask-jobqueue cluster, such as `queue` and `walltime`."""


class Compute(Section):
    """Where calls run. It never changes a result."""

    workers: Count | None = Field(default=None, le=MOST_LOCAL_WORKERS)
    """How many calls run at once on this machine: one by default."""
    scheduler: str | None = None
    """The address of a running Dask scheduler."""
    jobqueue: JobQueue | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [key for key, value in self if value is not None]
        if len(given) > 1:
            raise SpecError(f"give only one of {' and '.join(map(repr, given))}", given[1])
        return self

    @property
    def is_local(self) -> bool:
        return self.scheduler is None and self.jobqueue is None

    def check_this_machine(self) -> None:
        if self.jobqueue:
            require_extra("dask_jobqueue", "jobqueue", "jobqueue")
