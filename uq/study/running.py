"""One run of a study. The Prefect flow and `uq.run` both drive it, stage by stage."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from uq.errors import StoreError, StudyError, UQError
from uq.execution.pool import Workers
from uq.report.html import write_report
from uq.store import Store
from uq.store.datasets import Dataset
from uq.store.runs import RunRecord, StageRecord, newest_runs, now, running, save_run
from uq.study.budget.sharing import Sharing
from uq.study.labelling import check_labelled_outputs, labels_of
from uq.study.openturns_model import OpenturnsModel
from uq.study.plan import Stage, plan
from uq.study.runner import StageRunner
from uq.study.study import Study

logger = logging.getLogger("uq")

ReportWriter = Callable[[Store, RunRecord, Mapping[str, Dataset]], object]


class Run:
    def __init__(self, runner: StageRunner, sharing: Sharing | None = None) -> None:
        study, document = runner.study, runner.study.document
        self.store = runner.store
        self.stages = plan(study, sharing)
        self.datasets = runner.datasets
        self.record = RunRecord(
            study=study.name,
            description=study.spec.description,
            source={
                "path": str(document.path) if document.path else None,
                "folder": str(document.folder),
                "hash": self.store.keep_source(document.text.encode(errors="replace")),
                "overrides": document.overrides,
            },
            seed=study.spec.seed,
            model=runner.model,
            parameters=dict(study.spec.parameters),
            labels=labels_of(study),
        )
        self._runner = runner
        self._knows_outputs = study.simulator.outputs is not None

    def run_stage(self, stage: Stage) -> StageRecord:
        name, new_calls = self._runner.obtain(stage, self.record)
        result, require = dict(self.datasets[name].attributes["result"]), None
        if stage.kind != "inputs":
            result["new_calls"] = new_calls or 0
        if stage.analysis and stage.analysis.require:
            require = stage.analysis.require.model_dump(exclude_none=True)
            result["verdict"] = stage.analysis.verdict(result)
            if more := stage.analysis.more_measurements(result):
                result["fit_error"] = {**result["fit_error"], "more_measurements": more}
            if reason := stage.analysis.why_undecided(result):
                result["warnings"] = [reason, *result["warnings"]]
        done = StageRecord(
            stage.name, stage.kind, stage.description, name, new_calls is None, result, require
        )
        if stage.analysis and stage.analysis.needs_model:
            self._warn_of_unknown_outputs(self.datasets[name])
        self._runner.calls_done = 0
        self.record.stages.append(done)
        save_run(self.store, self.record)
        return done

    def _warn_of_unknown_outputs(self, dataset: Dataset) -> None:
        """The calls are paid for by now, so a misspelt name under `outputs` ends no run."""
        if not self._knows_outputs and "output" in dataset.variables:
            self._knows_outputs = True
            study = self._runner.study
            try:
                check_labelled_outputs(study, [*dataset["output"].tolist(), *study.simulator.over])
            except StudyError as error:
                logger.warning("%s", error)

    def progress(self) -> tuple[float, str]:
        """The share of the budgets that is used or no longer needed, and what is being done."""
        if (done := len(self.record.stages)) == len(self.stages):
            return 1.0, "All stages are done."
        budgets = [stage.budget for stage in self.stages]
        calls = min(self._runner.calls_done, budgets[done])
        words = f"Stage {done + 1} of {len(budgets)}, {self.stages[done].name}"
        words += f": {calls:,} of at most {budgets[done]:,} calls" * bool(budgets[done])
        return (sum(budgets[:done]) + calls) / max(sum(budgets), 1), words

    def finish(self, error: BaseException | None, write: ReportWriter | None) -> None:
        end_run(self.store, self.record, error)
        if write and self.record.status != "interrupted":
            write(self.store, self.record, self.datasets)


def end_run(store: Store, record: RunRecord, error: BaseException | None) -> None:
    record.ended = now()
    if error is None:
        record.status = "completed"
    elif isinstance(error, Exception):
        record.status = "failed"
        record.error = str(error) if isinstance(error, UQError) else repr(error)
    else:
        record.status = "interrupted"
    save_run(store, record)


def _warn_of_a_changed_state(store: Store, record: RunRecord) -> None:
    """Only an earlier run can show that a callable's fingerprint differs between processes."""
    if not (outline := record.model.get("outline")):
        return
    has_same_code = False
    for run in newest_runs(store, mentioning=outline):
        if run.model["fingerprint"] == record.model["fingerprint"]:
            return
        has_same_code = True
    if has_same_code:
        logger.warning(
            "The callable has the code of an earlier run, but an object that it holds is in "
            "another state, so the calls of that run are not reused. If you changed nothing, "
            "its fingerprint is not stable: create the object inside the function, or give "
            "the model as 'file.py:function'."
        )


@contextmanager
def open_run(
    study: Study,
    store: Store,
    write: ReportWriter | None = write_report,
    workers: Workers | None = None,
    variant_of: str | None = None,
    sharing: Sharing | None = None,
) -> Iterator[Run]:
    """Start a run. Leaving the block ends its solvers, and writes its record and its report."""
    with store.lock(), ExitStack() as marks:
        solvers = ExitStack()
        run = Run(StageRunner(study, store, solvers, workers), sharing)
        run.record.variant_of = variant_of
        # All functions of OpenTURNS share one wrapper, so its code says nothing of the model.
        is_wrapped = isinstance(getattr(study.spec.model, "python", None), OpenturnsModel)
        if not variant_of and not is_wrapped:
            _warn_of_a_changed_state(store, run.record)
        marks.enter_context(running(store, run.record))
        try:
            with solvers:
                yield run
        except BaseException as error:
            with suppress(StoreError):  # the first error is the one to tell
                run.finish(error, write)
            raise
        run.finish(None, write)


def run_directly(study: Study, store: Store, write: ReportWriter = write_report) -> RunRecord:
    """Run a study's stages in this process."""
    with open_run(study, store, write) as run:
        for stage in run.stages:
            run.run_stage(stage)
    return run.record
