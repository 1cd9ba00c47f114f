"""The models as problems of the harness, in two sets. Every third model is set aside."""

from benchmarks.reliability.problem import Problem
from benchmarks.yardstick.models import CASES
from benchmarks.yardstick.references import recorded


def development():
    return [problem(case) for index, case in enumerate(CASES) if index % 3 != 2]


def set_aside():
    return [problem(case) for case in CASES[2::3]]


def problem(case):
    reference = recorded()[case.name]
    return Problem(
        case.name,
        {name: law.entry for name, law in case.laws.items()},
        case.solver or case.function,
        reference["probability"],
        f"Our own model, by {reference['method']} with a c.o.v. of {reference['cov']:.2%}",
        case.event,
        case.copula.entry() if case.copula else None,
    )
