"""Running a study from Python."""

import copy
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uq.errors import UsageError, unknown
from uq.report.terminal import summary_text
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.store.runs import RunRecord, find_run, report_path, run_json
from uq.study.labelling import with_labels
from uq.study.loading import Source, load
from uq.study.predicting import Emulator, emulator_of
from uq.study.rebuild import open_datasets
from uq.study.running import run_directly
from uq.study.study import Study
from uq.study.sweeping import sweep_directly

if TYPE_CHECKING:
    import xarray

__all__ = ["RunResult", "load", "run"]


class RunResult:
    """The answers of one run, and the way to the samples behind them."""

    def __init__(self, store: Store, record: RunRecord) -> None:
        self._store, self._record = store, record

    @property
    def run_id(self) -> str:
        return self._record.run_id

    @property
    def report(self) -> Path:
        """The HTML report."""
        return report_path(self._store, self._record)

    @property
    def analyses(self) -> dict[str, dict[str, Any]]:
        """The result of each analysis, by its name."""
        if self._record.sweep:
            raise AttributeError("a sweep has no analyses of its own: see its variants")
        analyses: dict[str, dict[str, Any]] = self.to_dict()["analyses"]
        return analyses

    @property
    def variants(self) -> list[dict[str, Any]]:
        """Of a sweep: the `values`, the `status` and the `analyses` of each."""
        variants: list[dict[str, Any]] = self.to_dict().get("variants", [])
        return variants

    def variant(self, index: int) -> "RunResult":
        """The run of one variant, with its samples."""
        return RunResult(self._store, find_run(self._store, self.variants[index]["run_id"]))

    @cached_property
    def emulator(self) -> Emulator:
        """That of a study with a `budget`. Its `predict` gives the outputs at any points."""
        try:
            return emulator_of(self._store, self._record)
        except UsageError as error:
            raise AttributeError(str(error)) from None

    def to_dict(self) -> dict[str, Any]:
        """What `uq run --json` prints."""
        return copy.deepcopy(run_json(self._store, self._record))

    def samples(self, stage: str) -> "xarray.Dataset":
        """The dataset of an analysis, or of the stage `inputs`, `emulator` or `sweep`."""
        import xarray

        stages = {found.name: found for found in self._record.stages}
        if stage not in stages:
            raise KeyError(unknown("stage", stage, stages))
        open_datasets(self._store, self._record)  # xarray would read damage as NaN
        path = self._store.stages / stages[stage].dataset
        dataset: xarray.Dataset = xarray.open_zarr(path, chunks=None)
        return with_labels(dataset.load(), self._record.labels)

    def __repr__(self) -> str:
        return summary_text(self._store, self._record)


def run(
    study: Source | Study,
    *,
    store: str | os.PathLike[str] = DEFAULT_STORE,
    overrides: Iterable[str] = (),
) -> RunResult:
    """Run a study, without Prefect. What the store already holds is not computed again.

    Args:
        study: A study file, a dict with the same keys, or what `uq.load` returned.
        store: The folder for the journal, the datasets and the reports.
        overrides: Assignments such as `"seed=2"`, as given to `--set`.

    Raises:
        StudyError: The study is not valid.
        SimulationError: A call failed, and the model's `on_failure` is `stop`. A variant of a
            sweep raises nothing, and has the `status` "failed".
    """
    if not isinstance(study, Study):
        study = load(study, overrides=overrides)
    elif overrides:
        raise TypeError("this study is already loaded: give the overrides to uq.load")
    opened = Store(store, create=True)
    return RunResult(opened, (sweep_directly if study.spec.sweep else run_directly)(study, opened))
