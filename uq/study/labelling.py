"""The units and descriptions of a study, for its record and for the datasets that it hands out."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from uq.errors import SpecError, unknown
from uq.store.runs import Labels
from uq.study.labels import Label, label_of
from uq.study.study import Study

if TYPE_CHECKING:
    import xarray


def labels_of(study: Study) -> Labels:
    written = study.document.data
    groups = {
        "inputs": written.get("inputs") or {},
        "parameters": written.get("parameters") or {},
        "axes": written.get("axes") or {},
        "outputs": {name: label.model_dump() for name, label in study.spec.outputs.items()},
    }
    found = {
        group: {name: label for name, entry in entries.items() if (label := label_of(entry))}
        for group, entries in groups.items()
    }
    return {group: labels for group, labels in found.items() if labels}


def check_labelled_outputs(study: Study, outputs: Collection[str] | None) -> None:
    """Without a model, `outputs` labels the columns that the analyses read."""
    with study.locating("outputs"):
        for name in study.spec.outputs if outputs else ():
            if name not in (outputs or ()):
                raise SpecError(unknown("output", name, outputs or ()), name)


def with_labels(dataset: "xarray.Dataset", labels: Labels) -> "xarray.Dataset":
    """Add coordinates such as `output_unit`. A design's parameters lie along `input`."""
    along = {
        "input": labels.get("inputs", {}) | labels.get("parameters", {}),
        "output": labels.get("outputs", {}),
    }
    for dimension in along.keys() & dataset.coords.keys():
        for key in Label.model_fields:
            texts = [along[dimension].get(n, {}).get(key, "") for n in dataset[dimension].values]
            if any(texts):
                dataset = dataset.assign_coords({f"{dimension}_{key}": (dimension, texts)})
    for name in labels.get("axes", {}).keys() & dataset.coords.keys():
        dataset[name].attrs.update(labels["axes"][name])
    return dataset
