"""A search for each combination of categories, as a step from one to the next has no meaning."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.estimation.contract import Outputs
from uq.extremum.search import ONLY_FOUND, SOME_FAILED, ExtremumResult, Severity
from uq.inputs import JointLaw
from uq.text import describe_point, with_texts

# The usual size of a first design (Loeppky, Sacks and Welch, 2009). With less, nothing is searched.
_CALLS_PER_INPUT = 10


def _codes(law: JointLaw) -> list[list[float]]:
    """Those of each categorical input that can occur."""
    atoms = (law.marginals[name].atoms for name in law.categories)
    return [values[masses > 0].tolist() for values, masses in atoms]


def refuse_many_combinations(law: JointLaw, max_calls: int) -> None:
    count = math.prod(map(len, _codes(law)))
    needed = count * max(1, _CALLS_PER_INPUT * (law.dimension - len(law.categories)))
    if max_calls < needed:
        raise SpecError(
            f"categories have no order, so each of their {count:,} combinations is searched by "
            f"itself: set max_calls to at least {needed:,}, or use method 'monte-carlo'",
            "max_calls",
        )


def search_each(
    method: str, search: Callable[[Severity, int], ExtremumResult], model: Severity, max_calls: int
) -> ExtremumResult:
    """The worst case of all. Each search gets an equal share of the calls that are left."""
    law = model.law
    combinations = list(itertools.product(*_codes(law)))
    numbers = {name: each for name, each in law.marginals.items() if name not in law.categories}
    if not numbers:
        model.at(np.array(combinations)[:, [[*law.categories].index(name) for name in law.names]])
        return model.conclude(method, [])

    def severity(fixed: dict[str, float], x: Floats) -> Outputs:
        columns = {**fixed, **dict(zip(numbers, x.T, strict=True))}
        points = np.column_stack([np.broadcast_to(columns[name], len(x)) for name in law.names])
        return {"severity": model.at(points)}

    unsettled = []
    for done, codes in enumerate(combinations):
        fixed = dict(zip(law.categories, codes, strict=True))
        part = Severity(partial(severity, fixed), JointLaw(numbers), None, "higher")
        found = search(part, (max_calls - model.calls) // (len(combinations) - done))
        if {*found.warnings} - {ONLY_FOUND, SOME_FAILED}:
            unsettled.append(describe_point(with_texts(fixed, law.categories)))
    doubts = [
        f"After {model.calls:,} calls, the search had not settled for {len(unsettled):,} of the "
        f"{len(combinations):,} combinations of categories, such as {example}."
        for example in unsettled[:1]
    ]
    return model.conclude(method, doubts)
