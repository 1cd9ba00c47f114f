"""One run of a study. The Prefect flow and `uq.run` both drive it, stage by stage."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from typing import Any

from uq.errors import StoreError, UQError
from uq.execution.dispatch import Dispatcher
from uq.execution.evaluator import Backend
from uq.execution.journal import Journal
from uq.execution.pool import Pool, Workers
from uq.hashing import hash_bytes
from uq.report.html import write_report
from uq.report.progress import progress_bar
from uq.store import Store
from uq.store.datasets import DamagedDataset, Dataset, discard_dataset, read_dataset, write_dataset
from uq.store.runs import RunRecord, StageRecord, newest_runs, now, running, save_run
from uq.study.contents import read_back
from uq.study.plan import Stage, plan, versions
from uq.study.stages import compute_analysis, compute_inputs
from uq.study.study import Model, Study

logger = logging.getLogger("uq")

_LARGEST_KEPT_FILE = 2**24
ReportWriter = Callable[[Store, RunRecord, Mapping[str, Dataset]], object]


class StageRunner:
    """Gives each stage's dataset: from the store where it can, else by computing it."""

    def __init__(
        self, study: Study, store: Store, stack: ExitStack, workers: Workers | None = None
    ) -> None:
        """`workers` are those of a sweep. Without them, the runner has its own."""
        self.study, self.store = study, store
        self._shared = workers
        self._backends: dict[tuple[str, tuple[str, ...]], Backend] = {}
        self.datasets: dict[str, Dataset] = {}
        """By the name of their folder."""
        self._stack = stack
        self.calls_done = 0
        """Of the stage that is being computed."""

    @cached_property
    def model(self) -> dict[str, Any]:
        """The model's fingerprint, and the hash of each of its files. Copies of them are kept."""
        files = {
            name: (self.store.keep_source if len(content) <= _LARGEST_KEPT_FILE else hash_bytes)(
                content
            )
            for name, content in self.study.simulator.files.items()
        }
        own = self.study.simulator.fingerprint
        used = {
            self.study.model_of(name).simulator.fingerprint for name in self.study.spec.analyses
        }
        others = {"other_fingerprints": sorted(used - {own})} if used - {own} else {}
        outline = {"outline": self.study.simulator.outline} if self.study.simulator.outline else {}
        return {"fingerprint": own, "files": files, **others, **outline}

    def obtain(self, stage: Stage, run_id: str) -> tuple[str, int | None]:
        """The name of the stage's dataset, and the new calls that it took: None if read back."""
        path = self.store.dataset(stage.name, stage.key)
        try:
            dataset = read_dataset(path)
        except DamagedDataset as damage:
            logger.warning("%s is damaged (%s). Rebuilding it from the journal.", path, damage)
            discard_dataset(path)
            dataset = None
        new_calls = None
        if dataset is None:
            dataset, new_calls = self._compute(stage, run_id)
            write_dataset(path, dataset)
        self.datasets[path.name] = dataset
        return path.name, new_calls

    def _compute(self, stage: Stage, run_id: str) -> tuple[Dataset, int]:
        parents = [self.store.dataset(parent.name, parent.key).name for parent in stage.parents]
        if stage.analysis is None:
            computed = compute_inputs(self.study)
        else:
            earlier = read_back(self.datasets[parents[-1]]) if stage.analysis.source else None
            backend = self._backend(self.study.model_of(stage.name))
            with self._progress(stage.name, stage.analysis.budget) as advance:
                computed = compute_analysis(self.study, stage.name, backend, advance, earlier)
        lineage = {
            **stage.identity,
            "key": stage.key,
            "parents": {name: self.datasets[name].checksum for name in parents},
            "model_files": self.model["files"] if "model" in stage.identity else {},
            "versions": versions(),
            "run_id": run_id,
        }
        attributes = {"kind": stage.kind, "result": computed.result, "lineage": lineage}
        if computed.samples_note:
            attributes["samples_note"] = computed.samples_note
        return Dataset(computed.variables, attributes), computed.new_calls

    @contextmanager
    def _progress(self, name: str, budget: int) -> Iterator[Callable[[int], None]]:
        """A sweep shows one bar for all its variants, which only look out for its interruption."""
        if workers := self._shared:
            yield lambda done: workers.check()
            return

        def advance(done: int) -> None:
            self.calls_done = done
            show(done)

        with progress_bar(name, budget) as show:
            yield advance

    def dispatcher(self, model: Model) -> Dispatcher:
        pool = Pool(self._workers, *model, self.study.spec.model)
        return Dispatcher(self._stack.enter_context(closing(pool)), model.simulator.batch_size)

    @cached_property
    def _workers(self) -> Workers:
        return self._shared or self._stack.enter_context(closing(Workers(self.study.spec.compute)))

    @cached_property
    def _journal(self) -> Journal:
        return self._stack.enter_context(closing(Journal(self.store.journal)))

    def _backend(self, model: Model) -> Backend:
        if (key := (model.simulator.fingerprint, model.arguments)) not in self._backends:
            if former := model.simulator.released_fingerprint:
                self._journal.adopt(former, model.simulator.fingerprint)
            self._backends[key] = Backend(
                simulator=model.simulator,
                names=model.arguments,
                policy=self.study.spec.model,
                journal=self._journal,
                dispatcher=self.dispatcher(model),
                failure_folders=self.store.failures,
            )
        return self._backends[key]


class Run:
    def __init__(self, runner: StageRunner) -> None:
        study, document = runner.study, runner.study.document
        self.store = runner.store
        self.stages = plan(study)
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
        )
        self._runner = runner

    def run_stage(self, stage: Stage) -> StageRecord:
        name, new_calls = self._runner.obtain(stage, self.record.run_id)
        result, require = dict(self.datasets[name].attributes["result"]), None
        if stage.analysis:
            result["new_calls"] = new_calls or 0
            if stage.analysis.require:
                require = stage.analysis.require.model_dump(exclude_none=True)
                result["verdict"] = stage.analysis.verdict(result)
                if reason := stage.analysis.why_undecided(result):
                    result["warnings"] = [reason, *result["warnings"]]
        done = StageRecord(
            stage.name, stage.kind, stage.description, name, new_calls is None, result, require
        )
        self._runner.calls_done = 0
        self.record.stages.append(done)
        save_run(self.store, self.record)
        return done

    def progress(self) -> tuple[float, str]:
        """The share of the budgets that is used or no longer needed, and what is being done."""
        if (done := len(self.record.stages)) == len(self.stages):
            return 1.0, "All stages are done."
        budgets = [stage.analysis.budget if stage.analysis else 0 for stage in self.stages]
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
) -> Iterator[Run]:
    """Start a run. Leaving the block ends its solvers, and writes its record and its report."""
    with store.lock(), ExitStack() as marks:
        solvers = ExitStack()
        run = Run(StageRunner(study, store, solvers, workers))
        run.record.variant_of = variant_of
        if not variant_of:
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
