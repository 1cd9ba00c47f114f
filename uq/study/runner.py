"""Obtaining the dataset of a stage: from the store where it can be, else by computing it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from uq.execution.dispatch import Dispatcher
from uq.execution.evaluator import Backend, NotInJournal
from uq.execution.journal import Journal
from uq.execution.pool import Pool, Workers
from uq.hashing import hash_bytes
from uq.report.progress import progress_bar
from uq.store import Store
from uq.store.datasets import DamagedDataset, Dataset, discard_dataset, read_dataset, write_dataset
from uq.store.runs import RunRecord
from uq.study.budget.stage import calls_for, compute_emulator, read_answer
from uq.study.contents import read_back
from uq.study.earlier import inherited_from, named_calls, predecessor
from uq.study.inheritance import Inheritance, record_inheritance, recorded_inheritance
from uq.study.plan import Stage, versions
from uq.study.stages import Computed, compute_analysis, compute_inputs
from uq.study.study import Model, Study

logger = logging.getLogger("uq")

_LARGEST_KEPT_FILE = 2**24


class StageRunner:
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

    def obtain(self, stage: Stage, run: RunRecord) -> tuple[str, int | None]:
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
            dataset, new_calls = self._compute(stage, run)
            write_dataset(path, dataset)
        self.datasets[path.name] = dataset
        return path.name, new_calls

    def _compute(self, stage: Stage, run: RunRecord) -> tuple[Dataset, int]:
        parents = [self.store.dataset(parent.name, parent.key).name for parent in stage.parents]
        inherited = Inheritance.nothing(self.study.law.dimension)
        if stage.can_inherit(self.study):
            computed, inherited = self._go_on(stage, run)
        else:
            computed = self._result(stage, inherited)
        lineage = {
            **stage.identity,
            "key": stage.key,
            "parents": {name: self.datasets[name].checksum for name in parents},
            "model_files": self.model["files"] if "model" in stage.identity else {},
            "versions": versions(),
            "run_id": run.run_id,
            **({"started_from": list(inherited.sources)} if inherited.sources else {}),
        }
        attributes = {"kind": stage.kind, "result": computed.result, "lineage": lineage}
        if computed.samples_note:
            attributes["samples_note"] = computed.samples_note
        return Dataset(computed.variables, attributes), computed.new_calls

    def _go_on(self, stage: Stage, run: RunRecord) -> tuple[Computed, Inheritance]:
        """Compute a stage that starts from earlier calls, if the store has any that suit it."""
        store, study, inputs = self.store, self.study, self.study.law.dimension
        name = store.dataset(stage.name, stage.key).name
        if inherited := recorded_inheritance(store, name, inputs):
            return self._result(stage, inherited), inherited
        inherited = Inheritance.nothing(inputs)
        if before := predecessor(store, stage, study, run.variant_of):
            if before.is_only_outdated:  # Most changes of our code move no point.
                again = recorded_inheritance(store, before.name, inputs) or inherited
                with suppress(NotInJournal):
                    computed = self._result(stage, replace(again, forbids_calls=True))
                    record_inheritance(store, name, again)
                    return computed, again
            inherited = inherited_from(before, stage, study)
        if stage.sharing:
            with study.locating("budget"):
                inherited = inherited.joined(named_calls(store, stage, study))
        record_inheritance(store, name, inherited)
        return self._result(stage, inherited), inherited

    def _result(self, stage: Stage, inherited: Inheritance) -> Computed:
        if stage.sharing:
            with self._progress(stage.name, stage.budget) as advance:
                return compute_emulator(stage.sharing, self._own_backend, advance, inherited)
        if stage.analysis is None:
            return compute_inputs(self.study)
        earlier = None
        if source := next((each for each in stage.parents if each.kind != "inputs"), None):
            dataset = self.datasets[self.store.dataset(source.name, source.key).name]
            if stage.analysis.is_emulated:
                return read_answer(dataset, self.study, stage.identity["variant"], stage.name)
            earlier = read_back(dataset)
            if source.sharing:
                earlier = calls_for(dataset, source.sharing, stage.identity["variant"])
        backend = self._backend(self.study.model_of(stage.name))
        with self._progress(stage.name, stage.budget) as advance:
            return compute_analysis(self.study, stage.name, backend, advance, earlier, inherited)

    def _own_backend(self, study: Study) -> Backend:
        return self._backend(Model(study.simulator, study.law.names))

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
