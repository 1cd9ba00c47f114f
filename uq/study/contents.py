"""What a stage's dataset holds. Users' names are labels in it, never names of variables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from uq.estimation.contract import Earlier, Samples, Table
from uq.execution.failures import FailedCall
from uq.inputs import JointLaw
from uq.inputs.fields.field import fields_of
from uq.inputs.fields.summary import some_draws
from uq.inputs.fitted_law import Fit
from uq.inputs.imprecise import ImpreciseLaw
from uq.inputs.summary import density_curves, distribution_bands
from uq.store.curves import curve_variables
from uq.store.datasets import Dataset, Variable
from uq.text import abridged

_DRAWS = 500


def law_variables(
    law: JointLaw, fits: Mapping[str, Fit], imprecise: ImpreciseLaw | None
) -> dict[str, Variable]:
    """Only the inputs that are numbers lie along `input`. Each field has a few draws."""
    fields, law = fields_of(law), law.scalars
    values, densities = density_curves(law)
    variables = {
        "input": text_variable("input", law.names),
        "value": Variable(("point", "input"), values),
        "density": Variable(("point", "input"), densities),
    }
    if not law.is_independent:
        variables["draws"] = Variable(
            ("draw", "input"), law.sample(_DRAWS, np.random.default_rng(0))
        )
    if fits:
        rows = [
            (law.names.index(name), rank, observed, expected)
            for name, fit in fits.items()
            for rank in range(len(fit.candidates))
            for observed, expected in zip(*fit.quantile_pairs(rank), strict=True)
        ]
        columns = map(np.array, zip(*rows, strict=True))
        keys = ("input", "candidate", "observed", "expected")
        variables |= _table("qq", dict(zip(keys, columns, strict=True)))
    if imprecise and imprecise.ranges:
        variables |= _table("band", distribution_bands(imprecise))
    variables |= category_variables(law)
    draws = {name: some_draws(each) for name, each in fields.items()}
    over = {name: each.axis for name, each in fields.items()}
    return variables | curve_variables(draws, over, variables)


def category_variables(law: JointLaw) -> dict[str, Variable]:
    """The texts of each categorical input, in the order of the codes that its points hold."""
    rows = [
        (law.names.index(name), text) for name, texts in law.categories.items() for text in texts
    ]
    if not rows:
        return {}
    inputs, texts = zip(*rows, strict=True)
    return {
        "category_input": Variable(("category",), np.array(inputs)),
        "category_text": text_variable("category", texts),
    }


def result_variables(
    samples: Samples,
    tables: Mapping[str, Table],
    arguments: Sequence[str],
    failures: Sequence[FailedCall],
) -> dict[str, Variable]:
    outputs = np.column_stack([np.empty((len(samples.inputs), 0)), *samples.outputs.values()])
    variables = {
        "input": text_variable("input", arguments),
        "output": text_variable("output", samples.outputs),
        "inputs": Variable(("sample", "input"), samples.inputs),
        "outputs": Variable(("sample", "output"), outputs),
        **{name: Variable(("sample",), values) for name, values in samples.columns.items()},
    }
    for name, table in tables.items():
        variables |= _table(name, table)
    if failures:
        calls, points, reasons, folders = zip(*failures, strict=True)
        variables |= {
            "failure_call": Variable(("failure",), np.array(calls)),
            "failure_inputs": Variable(("failure", "input"), np.array(points)),
            "failure_reason": text_variable("failure", reasons),
            "failure_folder": text_variable("failure", folders),
        }
    return variables


def abridged_places(answers: Mapping[str, Any]) -> dict[str, Any]:
    """The regions and the design points of a result, each with a field's largest coordinates."""

    def shortened(place: Mapping[str, Any]) -> dict[str, Any]:
        whole, kept = place["point"].keys(), abridged(place["point"])
        return {
            key: {n: each[n] for n in kept}
            if isinstance(each, dict) and each.keys() == whole
            else each
            for key, each in place.items()
        }

    keys = [key for key in ("regions", "design_points") if answers.get(key)]
    return {key: [shortened(place) for place in answers[key]] for key in keys}


def read_back(dataset: Dataset) -> Earlier:
    """The samples and the result that `result_variables` and its stage stored."""
    columns = dataset.table("sample")
    inputs, values = columns.pop("inputs"), columns.pop("outputs")
    outputs = dict(zip(dataset["output"].tolist(), values.T, strict=True))
    samples = Samples(inputs, outputs, columns, dataset.attributes.get("samples_note"))
    return Earlier(samples, dataset.attributes["result"])


def _table(name: str, table: Table) -> dict[str, Variable]:
    """A column with two dimensions holds one point per row."""
    return {
        f"{name}_{column}": Variable((name, "input")[: values.ndim], values)
        for column, values in table.items()
    }


def text_variable(dimension: str, values: Iterable[str]) -> Variable:
    valid = [value.encode(errors="replace").decode() for value in values]
    return Variable((dimension,), np.array(valid, dtype=object))
