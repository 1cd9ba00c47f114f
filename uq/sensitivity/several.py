"""The indices of several outputs, from one set of calls."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Context, Evaluator, Outputs
from uq.hashing import hash_bytes
from uq.sensitivity.index import SensitivityResult

MOST_SHARED_VALUES = 2**25
"""Of the curves that several outputs keep in memory for each other, or 268 MB."""

Measure = Callable[[Evaluator, Context, str, np.random.Generator], SensitivityResult]


def on_same_calls(
    measure: Measure,
    evaluate: Evaluator,
    context: Context,
    outputs: Sequence[str],
    rng: np.random.Generator,
) -> list[SensitivityResult]:
    """Each output gets the same random numbers, so it asks for the calls that the first made."""
    known: dict[str, Outputs] = {}

    def remembering(x: Floats) -> Outputs:
        if (key := hash_bytes(x.tobytes())) not in known:
            known[key] = evaluate(x)
        return known[key]

    context = replace(context, expect_pairs=cache(context.expect_pairs))
    return [measure(remembering, context, output, copy.deepcopy(rng)) for output in outputs]


def joined(results: Sequence[SensitivityResult]) -> SensitivityResult:
    """The usual fields are those of the first output, and `outputs` has those of each."""
    by_output = {
        each.output: {key: value for key, value in each.answers().items() if key != "output"}
        for each in results
    }
    warnings = (f"For {each.output}: {warning}" for each in results for warning in each.warnings)
    return replace(
        results[0],
        fields={**results[0].fields, "outputs": by_output},
        converged=all(each.converged for each in results),
        warnings=tuple(warnings),
    )
