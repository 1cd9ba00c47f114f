"""Finding the stored calls that a stage can start from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uq.emulation.shared.calls import TABLE, plain_labels
from uq.errors import SpecError, UsageError
from uq.execution.evaluator import ALWAYS_JOURNALED
from uq.store import Store
from uq.store.datasets import DamagedDataset, Dataset, read_dataset, read_lineage
from uq.store.runs import RunRecord, and_its_variants, find_run, known_run, newest_runs
from uq.study.contents import read_back
from uq.study.inheritance import Inheritance
from uq.study.plan import Stage
from uq.study.study import Study
from uq.text import slug

# Calls that do not say what they were for can only be learned. This share of the cap then goes to
# fresh validation, as in any run of `auto`.
_VALIDATION_SHARE = 0.32
# Sampled calls only guide a later run. With a smaller addition it would do worse than before.
_LEAST_GROWTH = 1.5
_CAP_KEYS = ("max_calls", "start_from")


class Predecessor(NamedTuple):
    """A stored stage that differs from the wanted one only in its cap, or in our code."""

    name: str
    dataset: Dataset
    is_only_outdated: bool
    """Its cap is the same too."""

    @property
    def calls(self) -> int:
        return int(self.dataset.attributes["result"]["calls"])


def predecessor(store: Store, stage: Stage, study: Study, sweep: str | None) -> Predecessor | None:
    """The one with the largest cap that is not above the stage's, and of those the newest.

    Another variant of the same `sweep` is none, or the order of the variants would count. Nor is
    an analysis that rests on an emulator, whose lineage names its `variant` of that.
    """
    models, found = _fingerprints(stage, study), []
    wanted = _essence(stage.identity, stage.parents[0].identity if stage.parents else {})
    for path in store.stages.glob(f"{slug(stage.name)}-*.zarr"):
        lineage = read_lineage(path)
        if lineage.get("model", {}).get("fingerprint") not in models or "variant" in lineage:
            continue
        inputs = next((name for name in lineage["parents"] if name.startswith("inputs-")), None)
        if _essence(lineage, read_lineage(store.stages / inputs) if inputs else {}) != wanted:
            continue
        run = known_run(store, lineage["run_id"]) if sweep else None
        cap = lineage["section"].get("max_calls")
        if (cap or stage.budget) <= stage.budget and not (run and run.variant_of == sweep):
            found.append((stage.budget if cap is None else cap, lineage["run_id"], path))
    for cap, _, path in sorted(found, reverse=True):
        if (dataset := _whole(store, path.name)) and dataset.attributes["result"]["calls"] <= cap:
            old, new = dataset.attributes["lineage"]["section"], stage.identity["section"]
            return Predecessor(path.name, dataset, all(old.get(k) == new.get(k) for k in _CAP_KEYS))
    return None


def inherited_from(before: Predecessor, stage: Stage, study: Study) -> Inheritance:
    """Its calls count towards the stage's cap, so that only the difference is paid for."""
    dataset, result = before.dataset, before.dataset.attributes["result"]
    calls = _calls_in(before.name, dataset, study.law.names, _fingerprints(stage, study))
    if result.get("route") == "sampling":
        is_worth = stage.budget >= _LEAST_GROWTH * before.calls
        if is_worth and len(calls.points) == before.calls:
            return replace(calls, charged=before.calls)
        return calls if before.is_only_outdated else Inheritance.nothing(study.law.dimension)
    if "purpose" in dataset.variables:
        return replace(calls, charged=before.calls)
    # Exploration has made the calls that lie furthest out.
    distances = np.linalg.norm(study.law.to_standard(calls.points), axis=1)
    far = np.argsort(-distances, kind="stable")[
        : result.get("calls_by_purpose", {}).get("search", 0)
    ]
    is_far = np.isin(np.arange(len(distances)), far)
    searched = replace(calls.take(is_far), columns=plain_labels("search", len(far)))
    charged = min(before.calls, int((1 - _VALIDATION_SHARE) * stage.budget))
    return replace(calls.take(~is_far).joined(searched), charged=charged)


def named_calls(store: Store, stage: Stage, study: Study) -> Inheritance:
    """Those of the runs under `start_from`."""
    assert stage.sharing
    found, models = Inheritance.nothing(study.law.dimension), _fingerprints(stage, study)
    for wanted in stage.sharing.budget.runs:
        try:
            run = latest_run(store, study) if wanted == "latest" else find_run(store, wanted)
        except UsageError as error:
            raise SpecError(str(error), "start_from") from None
        parts = list(calls_of_run(store, run, study.law.names, models)) if run else []
        if run and not parts:
            problem = f"run {run.run_id} has no calls of this model with these parameters"
            if wanted != "latest":
                raise SpecError(problem, "start_from")
            found = replace(found, notes=(f"The latest {problem}, so none is reused.",))
        for part in parts:
            found = found.joined(part)
    return found


def latest_run(store: Store, study: Study) -> RunRecord | None:
    """The last completed run of this study."""
    path = str(study.document.path) if study.document.path else None
    for run in newest_runs(store, mentioning=study.name):
        if run.status == "completed" and (run.study, run.source["path"]) == (study.name, path):
            return run
    return None


def calls_of_run(
    store: Store, run: RunRecord, inputs: Sequence[str], models: Mapping[str, str]
) -> Iterator[Inheritance]:
    records = and_its_variants(store, run)
    stages = [stage for record in records for stage in record.stages if "calls" in stage.result]
    for name in dict.fromkeys(each.dataset for each in stages if not each.result.get("emulated")):
        dataset = _whole(store, name)
        if dataset and len((calls := _calls_in(name, dataset, inputs, models)).points):
            yield calls


def _fingerprints(stage: Stage, study: Study) -> dict[str, str]:
    """The names that the stage's models have had, each with its present one."""
    simulators = [each.simulator for each in (stage.sharing.studies if stage.sharing else [study])]
    return {
        name: each.fingerprint
        for each in simulators
        for name in filter(None, (each.released_fingerprint, each.fingerprint))
    }


def _whole(store: Store, name: str) -> Dataset | None:
    try:
        return read_dataset(store.stages / name)
    except DamagedDataset:
        return None


def _calls_in(
    name: str, dataset: Dataset, inputs: Sequence[str], models: Mapping[str, str]
) -> Inheritance:
    """Those that were made with one of these models, and that the journal is sure to hold."""
    stored, samples = dataset["input"].tolist(), read_back(dataset).samples
    size, columns = len(samples.inputs), samples.columns
    own = dataset.attributes["lineage"].get("model", {}).get("fingerprint", "")
    made_with = [models.get(each, "") for each in columns.get("model", [own] * size)]
    if not any(made_with) or not set(inputs) <= set(stored):
        return Inheritance.nothing(len(inputs))
    labels = {
        key: np.array(columns.get(key, plain), dtype=plain.dtype)
        for key, plain in plain_labels("earlier", size).items()
    }
    points = np.ascontiguousarray(samples.inputs[:, [stored.index(each) for each in inputs]])
    is_kept = (labels["purpose"] != TABLE) & (np.array(made_with) != "")
    is_kept &= columns.get("call", np.arange(size)) < ALWAYS_JOURNALED
    return Inheritance(points, tuple(made_with), labels, sources=(name,)).take(is_kept)


def _essence(identity: Mapping[str, Any], inputs: Mapping[str, Any]) -> Any:
    """What a stage asks, without its cap, and without all that an upgrade changes."""
    section = _without(identity["section"], _CAP_KEYS)
    law = [inputs.get(key) for key in ("section", "data_files", "copula")]
    model = _without(identity["model"], ["fingerprint"])
    return _given(
        [section, law, model, *(identity.get(k) for k in ("stage", "seed", "data_files"))]
    )


def _without(fields: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in keys}


def _given(value: Any) -> Any:
    """As JSON holds it, without the keys that are not set. A later release may have more."""
    if isinstance(value, Mapping):
        return {key: _given(each) for key, each in value.items() if each is not None}
    return [_given(each) for each in value] if isinstance(value, list | tuple) else value
