"""Opening a finished run's datasets, and rebuilding a damaged one without any new call."""

from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from uq.errors import StoreError, StudyError
from uq.execution.dispatch import Dispatcher
from uq.store import Store
from uq.store.datasets import DamagedDataset, Dataset, discard_dataset, read_dataset
from uq.store.runs import RunRecord
from uq.study.comparison import store_comparison
from uq.study.document import Document
from uq.study.plan import plan
from uq.study.runner import StageRunner
from uq.study.study import Model, Study


class _CannotRebuild(Exception):
    pass


class _NoCalls(Dispatcher):
    def __init__(self) -> None:
        """It has no pool, as it runs nothing."""

    def run(self, *_: object) -> NoReturn:
        raise _CannotRebuild("the journal does not hold all its calls")


class _Replayer(StageRunner):
    def dispatcher(self, model: Model) -> Dispatcher:
        return _NoCalls()


def open_datasets(store: Store, run: RunRecord) -> dict[str, Dataset]:
    """The datasets of a run's stages, by the names of their folders."""
    datasets, lost = {}, []
    for stage in run.stages:
        try:
            dataset = read_dataset(store.stages / stage.dataset)
        except DamagedDataset:
            dataset = None
        if stage.kind == "sweep" and not dataset:
            discard_dataset(store.stages / stage.dataset)
            dataset = store_comparison(store, stage.result, run.run_id)[1]
        if dataset:
            datasets[stage.dataset] = dataset
        else:
            lost.append(stage.dataset)
    try:
        return datasets | _replay(store, run) if lost else datasets
    except (_CannotRebuild, StudyError, OSError) as error:
        raise StoreError(
            f"the dataset {store.stages / lost[0]} is missing or damaged, and cannot be rebuilt "
            f"here: {error}. Running the study again rebuilds it, with every call in the journal."
        ) from error


def _replay(store: Store, run: RunRecord) -> dict[str, Dataset]:
    source = run.source
    text = (store.sources / source["hash"]).read_text(encoding="utf-8")
    document = Document.from_text(
        text, Path(source["folder"]), source["path"] and Path(source["path"])
    )
    for assignment in source["overrides"]:
        document.override(assignment)
    study = Study(document)
    stages = plan(study)[: len(run.stages)]
    if [store.dataset(s.name, s.key).name for s in stages] != [s.dataset for s in run.stages]:
        raise _CannotRebuild("the model's files or the program have changed since")
    with store.lock(), ExitStack() as stack:
        replayer = _Replayer(study, store, stack)
        for stage in stages:
            replayer.obtain(stage, run)
    return replayer.datasets
