"""Sets of problems. A set is a module of this package with a function `problems()`."""

import importlib
import pkgutil

from uq.errors import unknown

SETS = sorted(module.name for module in pkgutil.iter_modules(__path__))


def problem_set(name):
    return list(importlib.import_module(f"{__name__}.{name}").problems())


def select(words):
    """The problems that `words` name, each a set or a single problem."""
    singles = {}
    if set(words) - set(SETS):
        singles = {problem.name: problem for name in SETS for problem in problem_set(name)}
    for word in words:
        if word not in (*SETS, *singles):
            raise SystemExit(unknown("problem or set", word, [*SETS, *singles]))
        yield from problem_set(word) if word in SETS else [singles[word]]
