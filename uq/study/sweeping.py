"""One run of a sweep. Each variant is a run of its own, and they share the workers."""

import contextvars
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from uq.errors import StoreError, UQError
from uq.execution.pool import Workers
from uq.report.html import write_report
from uq.report.progress import progress_bar
from uq.store import Store
from uq.store.runs import RunRecord, StageRecord, running
from uq.study.budget.sharing import share_emulators
from uq.study.comparison import store_comparison
from uq.study.plan import Stage
from uq.study.runner import StageRunner
from uq.study.running import ReportWriter, Run, end_run, open_run
from uq.study.study import Study
from uq.study.variants import variant_studies, variant_study, variants_of

_AT_ONCE = 4


class SweepRun:
    def __init__(self, study: Study, store: Store, workers: Workers) -> None:
        self._study, self.store, self._workers = study, store, workers
        self.variants = variants_of(study)
        self.record = Run(StageRunner(study, store, ExitStack())).record
        self._records: dict[int, RunRecord] = {}
        self._errors: dict[int, str] = {}
        self._ended = 0
        self._turns: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)
        # An emulator must know all its variants. Without one, each is built when its turn comes.
        self._studies = variant_studies(study) if study.has_emulator else []
        self._sharings = share_emulators(self._studies)
        self._emulator_errors: dict[str, Exception] = {}

    def run_variant(self, index: int, run_stage: Callable[[Run, Stage], object]) -> str:
        """Return the id of its run."""
        if self._studies:
            study, sharing = self._studies[index], self._sharings[index]
        else:
            study, sharing = (
                variant_study(self._study, self.variants[index], len(self.variants)),
                None,
            )
        with open_run(study, self.store, None, self._workers, self.record.run_id, sharing) as run:
            self._records[index] = run.record
            # Variants that would ask one model for the same points take turns, and so pay once.
            with self._turns[study.simulator.fingerprint, run.stages[0].key, study.spec.seed]:
                for stage in run.stages:
                    self._workers.check()
                    if stage.sharing:
                        self._run_shared(run, stage, run_stage)
                    else:
                        run_stage(run, stage)
        return run.record.run_id

    def _run_shared(
        self, run: Run, stage: Stage, run_stage: Callable[[Run, Stage], object]
    ) -> None:
        """The first variant computes the emulator. If that fails, no other tries it again."""
        with self._turns[stage.key]:
            if stage.key in self._emulator_errors:
                raise self._emulator_errors[stage.key]
            try:
                run_stage(run, stage)
            except Exception as error:
                self._emulator_errors[stage.key] = error
                raise

    def run_all(self, run_variant: Callable[[int], object]) -> None:
        """Several at once. A variant that fails is recorded as such, and the others go on."""
        import scipy.linalg  # noqa: F401 (its threads can only be limited once it is loaded)

        def guarded(index: int) -> None:
            self._workers.check()
            try:
                run_variant(index)
            except Exception as error:
                self._errors[index] = str(error) if isinstance(error, UQError) else repr(error)

        total = len(self.variants)
        # The limit is global. Set here, no stage lifts it while another is running.
        with threadpool_limits(1), progress_bar("sweep", total, "variants") as advance:
            threads = ThreadPoolExecutor(_AT_ONCE, thread_name_prefix="uq-variant")
            try:
                pending = {
                    threads.submit(contextvars.copy_context().run, guarded, i) for i in range(total)
                }
                while pending:
                    done, pending = wait(pending, 0.25)
                    for future in done:
                        future.result()
                    self._ended = total - len(pending)
                    advance(self._ended)
            except BaseException:
                self._workers.interrupt()
                raise
            finally:
                threads.shutdown(cancel_futures=True)

    def progress(self) -> tuple[float, str]:
        total = len(self.variants)
        return self._ended / total, f"{self._ended:,} of {total:,} variants"

    def compare(self) -> StageRecord:
        """The last stage: all the variants' answers as one dataset."""
        variants, limits = [], defaultdict[str, list[Any]](list)
        for index, (name, values) in enumerate(self.variants):
            record = self._records.get(index)
            stages = record.analyses if record else {}
            variants.append(
                {
                    "name": name,
                    "values": values,
                    "run_id": record and record.run_id,
                    "status": "failed" if index in self._errors else "completed",
                    "error": self._errors.get(index),
                    "analyses": {name: stage.result for name, stage in stages.items()},
                }
            )
            for stage in stages.values():
                if stage.require and stage.require not in limits[stage.name]:
                    limits[stage.name].append(stage.require)
        grid = getattr(self._study.spec.sweep, "grid", None)
        axes = grid and {key: list(values) for key, values in grid.items()}
        result = {"variants": variants, "grid": axes, "requirements": dict(limits), "warnings": []}
        if emulators := self._emulators():
            result["emulators"] = emulators
        dataset = store_comparison(self.store, result, self.record.run_id)[0]
        stage = StageRecord("sweep", "sweep", f"{len(variants)} variants", dataset, False, result)
        self.record.stages.append(stage)
        if self._errors:
            self.record.error = f"{len(self._errors)} of {len(variants)} variants failed"
        return stage

    def _emulators(self) -> list[dict[str, Any]]:
        """The result of each, as the variant that paid for it has it."""
        stages = [run.emulator for _, run in sorted(self._records.items()) if run.emulator]
        paid = {stage.dataset: stage for stage in stages if not stage.reused}
        return [
            each.result for each in ({stage.dataset: stage for stage in stages} | paid).values()
        ]


@contextmanager
def open_sweep(
    study: Study, store: Store, write: ReportWriter = write_report
) -> Iterator[SweepRun]:
    """Leaving the block ends the workers, and writes the sweep's record and its report."""
    with store.lock(), ExitStack() as marks:
        workers = Workers(study.spec.compute)
        sweep = SweepRun(study, store, workers)
        marks.enter_context(running(store, sweep.record))
        try:
            with closing(workers):
                yield sweep
        except BaseException as error:
            with suppress(StoreError):  # the first error is the one to tell
                end_run(store, sweep.record, error)
            raise
        end_run(store, sweep.record, UQError(sweep.record.error) if sweep.record.error else None)
        write(store, sweep.record, {})


def sweep_directly(study: Study, store: Store, write: ReportWriter = write_report) -> RunRecord:
    """Run a sweep's variants in this process."""
    with open_sweep(study, store, write) as sweep:
        sweep.run_all(lambda index: sweep.run_variant(index, Run.run_stage))
        sweep.compare()
    return sweep.record
