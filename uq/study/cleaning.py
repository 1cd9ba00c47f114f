"""What `uq gc` removes."""

import shutil
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from uq.execution.journal import MODEL_DIGITS, Journal
from uq.store import Store
from uq.store.files import UNFINISHED, writing
from uq.store.runs import RunRecord, list_runs


@dataclass(frozen=True)
class Garbage:
    paths: list[Path]
    models: dict[str, tuple[int, float]]
    """The models in the journal that no kept run uses, with their calls and seconds."""


def find_garbage(store: Store, keep: int) -> Garbage:
    """All that the last `keep` runs of each study, and its last completed one, do not need."""
    by_study: defaultdict[tuple[str, str | None], list[RunRecord]] = defaultdict(list)
    for run in reversed(list_runs(store)):
        by_study[run.study, run.source["path"]].append(run)
    kept = []
    for runs in by_study.values():
        kept += runs[:keep] + [run for run in runs if run.status == "completed"][: min(keep, 1)]

    sweeps = {run.run_id for run in kept}
    kept += [run for run in list_runs(store, with_variants=True) if run.variant_of in sweeps]
    models = {
        fingerprint[:MODEL_DIGITS]
        for run in kept
        for fingerprint in (run.model["fingerprint"], *run.model.get("other_fingerprints", ()))
    }
    sources = {run.source["hash"] for run in kept}
    needed = {
        store.runs: {run.run_id for run in kept},
        store.stages: {stage.dataset for run in kept for stage in run.stages},
        store.sources: sources.union(*(run.model["files"].values() for run in kept)),
        store.failures: models,
        store.starts: {store.start(stage.dataset).name for run in kept for stage in run.stages},
    }
    paths = sorted(store.root.glob(f"{UNFINISHED}*"))
    for folder, names in needed.items():
        paths += sorted(path for path in folder.glob("*") if path.name not in names)
    with closing(Journal(store.journal)) as journal:
        unused = {model: use for model, use in journal.usage().items() if model not in models}
    return Garbage(paths, unused)


def size_of(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.lstat().st_size for file in files if not file.is_dir())


def remove(store: Store, garbage: Garbage, *, calls: bool) -> None:
    for path in garbage.paths:
        with writing(path):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    if calls and garbage.models:
        with closing(Journal(store.journal)) as journal:
            journal.forget(garbage.models)
