"""Sets of problems. A set is a module of this package with a function `problems()`."""

import importlib
import pkgutil

from benchmarks.reliability import drawn
from uq.errors import unknown

SETS = sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def problem_set(name):
    return list(importlib.import_module(f"{__name__}.{name.replace('-', '_')}").problems())


def select(words):
    """The problems that `words` name: sets, single problems, or draws such as `jumps:0-7`."""
    singles = {}
    if any(word not in SETS and ":" not in word for word in words):
        singles = {problem.name: problem for name in SETS for problem in problem_set(name)}
    for word in words:
        kind, _, numbers = word.partition(":")
        if numbers and kind in drawn.KINDS:
            ends = [int(end) for end in numbers.split("-")]
            yield from (drawn.draw(kind, number) for number in range(ends[0], ends[-1] + 1))
            continue
        if word not in (*SETS, *singles):
            raise SystemExit(unknown("problem or set", word, [*SETS, *singles]))
        yield from problem_set(word) if word in SETS else [singles[word]]
