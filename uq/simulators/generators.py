"""Seeding the random generators that a stochastic Python model uses.

A generator that is made when the model loads starts anew in each worker and after each crash. Its
noise would then repeat between calls, and depend on the number of workers.
"""

import gc
import random
import sys
import types
from collections import deque
from typing import Any

import numpy as np

from uq.simulators.callables.origins import is_installed

Generator = np.random.Generator | np.random.RandomState | random.Random
_MOST_OBJECTS = 200_000


def generators_of(function: Any) -> list[Generator]:
    """Those that the function can reach without entering a library, in a fixed order."""
    found, seen, waiting = [], {id(function)}, deque([function])
    while waiting and len(seen) < _MOST_OBJECTS:
        if isinstance(value := waiting.popleft(), Generator):
            found.append(value)
            continue
        for held in _held_by(value):
            if id(held) not in seen and not isinstance(held, int | float | str):
                seen.add(id(held))
                waiting.append(held)
    return found


def _held_by(value: Any) -> list[Any]:
    if isinstance(value, types.ModuleType):
        return [] if is_installed(value.__name__) else _members(vars(value))
    if isinstance(value, types.FunctionType):
        scope = [] if is_installed(value.__globals__.get("__name__")) else value.__globals__
        return [value.__closure__, value.__defaults__, value.__kwdefaults__, *_members(scope)]
    if isinstance(value, type):
        return [] if is_installed(value.__module__) else [*_members(vars(value)), *value.__bases__]
    return gc.get_referents(value)


def _members(scope: Any) -> list[Any]:
    # The order of a pickled function's globals differs between processes.
    return [scope[name] for name in sorted(scope) if name == "__call__" or name[:2] != "__"]


def reseed(generators: list[Generator], seed: Any) -> None:
    """Give each, and the libraries' global ones, a stream of its own that the seed decides."""
    root = np.random.SeedSequence(np.ravel(seed).tolist())
    shared, *streams = root.spawn(1 + len(generators))
    first, second, third = shared.generate_state(3).tolist()
    random.seed(first)
    np.random.seed(second)  # noqa: NPY002
    if ot := sys.modules.get("openturns"):
        ot.RandomGenerator.SetSeed(third)
    for generator, stream in zip(generators, streams, strict=True):
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(stream).state
        elif isinstance(generator, np.random.RandomState):
            kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
            generator.set_state(np.random.RandomState(kind(stream)).get_state(legacy=False))
        else:
            generator.seed(int(stream.generate_state(1, np.uint64)[0]))
