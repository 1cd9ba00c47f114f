"""The task that runs one stage."""

from typing import Any
from uuid import UUID

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.utilities.annotations import quote

from uq.study.plan import Stage
from uq.study.running import Run
from uq.study.sweeping import SweepRun
from uq.tasks.artifacts import publish, publish_sweep, publish_table

started_tasks: list[UUID] = []
"""The task runs of this process, so that their records can be waited for."""


# The store is the cache, and it knows more than Prefect's could.
@task(name="uq-stage", cache_policy=NO_CACHE, persist_result=False)
def _run_stage(run: Run, stage: Stage, brief: bool) -> str:
    _note_start()
    record = run.run_stage(stage)
    logger = get_run_logger()
    logger.info("%s %s", "Read back" if record.reused else "Wrote", record.dataset)
    for warning in record.result["warnings"]:
        logger.warning("%s", warning)
    if not brief:
        publish(run.record, record, run.datasets[record.dataset])
    elif stage.analysis or (stage.sharing and not record.reused):
        publish_table(run.record, record, None)
    return record.dataset


def run_stage(run: Run, stage: Stage, *, brief: bool = False) -> str:
    """Run a stage as a task that bears its name, and return the name of its dataset.

    If `brief`, as for a variant, it publishes its answers alone.
    """
    # A function, because Prefect would read a name given as text as a template.
    named: Task[Any, str] = _run_stage.with_options(task_run_name=lambda: stage.name)
    # quote() keeps Prefect from walking through the arrays that these hold.
    return named(quote(run), quote(stage), brief)


@task(name="uq-comparison", task_run_name="sweep", cache_policy=NO_CACHE, persist_result=False)
def _compare_variants(sweep: SweepRun) -> None:
    _note_start()
    publish_sweep(sweep.record, sweep.compare().result)


def compare_variants(sweep: SweepRun) -> None:
    compare: Task[Any, None] = _compare_variants
    compare(quote(sweep))


def _note_start() -> None:
    if context := TaskRunContext.get():
        started_tasks.append(context.task_run.id)
