"""The settings of installed libraries: where they are, and how to read and change them.

This file is also run by itself, in a fresh process, to learn the values that libraries start
with. So it imports nothing of uq.
"""

import contextlib
import importlib
import os
import pickle
import re
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

Setting = tuple[str, ...]
"""A module's name, and the steps from it: `.name` to an attribute, `[key` to an item of a dict,
and `(key` to an entry of the library's hidden state."""

FUNCTION = "a function"
"""It stands for the value of a function, which counts as changed if the user replaced it."""

_MOST_ITEMS = 1000
_SETTER = re.compile(r"set|use|enable|disable|config", re.IGNORECASE)


class _HiddenState(NamedTuple):
    """State in native code or in a context, which only the library's own functions reach."""

    name: str
    read: Callable[[Any], Mapping[str, Any]]
    write: Callable[[Any, str, Any], object]


def _resource_map(ot: Any) -> dict[str, Any]:
    resources = ot.ResourceMap
    # In a fixed order, since OpenTURNS 1.25 has one key under two kinds.
    kinds = ("Scalar", "UnsignedInteger", "Bool", "String")
    return {
        key: getattr(resources, f"GetAs{kind}")(key)
        for kind in kinds
        for key in getattr(resources, f"Get{kind}Keys")()
    }


def _set_resource(ot: Any, key: str, value: Any) -> None:
    kind = {float: "Scalar", int: "UnsignedInteger", bool: "Bool", str: "String"}[type(value)]
    getattr(ot.ResourceMap, f"SetAs{kind}")(key, value)


_HIDDEN = {
    "openturns": _HiddenState("ResourceMap", _resource_map, _set_resource),
    "numpy": _HiddenState(
        "seterr",
        # Only `raise` changes a result.
        lambda np: {key: "raise" if how == "raise" else "warn" for key, how in np.geterr().items()},
        lambda np, key, value: np.seterr(**{key: value}),
    ),
    "decimal": _HiddenState(
        "getcontext",
        lambda decimal: {key: getattr(decimal.getcontext(), key) for key in ("prec", "rounding")},
        lambda decimal, key, value: setattr(decimal.getcontext(), key, value),
    ),
    "mpmath": _HiddenState(
        "mp",
        lambda mpmath: {"prec": mpmath.mp.prec},
        lambda mpmath, key, value: setattr(mpmath.mp, key, value),
    ),
    "sklearn": _HiddenState(
        "set_config",
        lambda sklearn: sklearn.get_config(),
        lambda sklearn, key, value: sklearn.set_config(**{key: value}),
    ),
}


def is_plain(value: Any) -> bool:
    if type(value) in (tuple, list):
        return len(value) <= _MOST_ITEMS and all(isinstance(item, int | float) for item in value)
    return value is None or isinstance(value, int | float | complex | str)


def settings_of(module: types.ModuleType) -> Iterator[tuple[Setting, Any]]:
    """Its plain values, and those one step inside its dicts, classes and objects."""
    name, package = module.__name__, module.__name__.partition(".")[0]
    if hidden := _HIDDEN.get(name):
        yield from (((name, f"({key}"), value) for key, value in hidden.read(module).items())
    members = dict(vars(module))
    # A private name is a setting if a function such as `set_gravity` uses it. Others are caches.
    settable = {
        used
        for key, value in members.items()
        if isinstance(value, types.FunctionType) and _SETTER.match(key)
        for used in value.__code__.co_names
    }
    for key, value in members.items():
        if key.startswith("__") or (key.startswith("_") and key not in settable):
            continue
        owner = value if isinstance(value, type) else type(value)
        is_own = str(getattr(owner, "__module__", "")).partition(".")[0] == package
        if is_plain(value):
            yield (name, f".{key}"), value
        elif isinstance(value, dict) and len(value) <= _MOST_ITEMS:
            yield from _inside((name, f".{key}"), "[", dict(dict.items(value)))
        elif is_own and not isinstance(value, types.ModuleType):
            yield from _inside((name, f".{key}"), ".", _attributes(value))
        elif callable(value):
            yield (name, f".{key}"), FUNCTION


def _attributes(value: Any) -> Mapping[Any, Any]:
    with contextlib.suppress(Exception):  # a proxy may refuse in any way
        # An object may be given its own value for what its class defines.
        inherited = {} if isinstance(value, type) else vars(type(value))
        return {key: each for key, each in inherited.items() if is_plain(each)} | dict(vars(value))
    return {}


def _inside(start: Setting, step: str, members: Mapping[Any, Any]) -> Iterator[tuple[Setting, Any]]:
    for key, value in members.items():
        if isinstance(key, str) and not key.startswith("_"):
            if is_plain(value):
                yield (*start, f"{step}{key}"), value
            elif isinstance(value, types.FunctionType):
                yield (*start, f"{step}{key}"), FUNCTION


def hidden_state(module: types.ModuleType) -> Mapping[str, Any]:
    return hidden.read(module) if (hidden := _HIDDEN.get(module.__name__)) else {}


def follow(holder: Any, steps: Setting) -> Any:
    for step in steps:
        holder = getattr(holder, step[1:]) if step[0] == "." else dict.get(holder, step[1:])
    return holder


def apply(settings: Mapping[Setting, Any]) -> None:
    for (name, *steps, last), value in settings.items():
        holder = follow(importlib.import_module(name), tuple(steps))
        if last[0] == "(":
            _HIDDEN[name].write(holder, last[1:], value)
        elif last[0] == "[":
            holder[last[1:]] = value
        else:
            setattr(holder, last[1:], value)


def spelled(setting: Setting) -> str:
    name, *steps = setting
    if steps[0][0] == "(":
        return f"{name}.{_HIDDEN[name].name}[{steps[0][1:]!r}]"
    return name + "".join(step if step[0] == "." else f"[{step[1:]!r}]" for step in steps)


def _report_defaults() -> None:
    """Read a search path and modules' names, and write the text of each of their settings."""
    sys.path[:], names = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # a library may print as it loads
        for name in names:
            with contextlib.suppress(Exception):  # then the model's process lacks it too
                importlib.import_module(name)
        found: dict[str, dict[Setting, str]] = {}
        for name in (name for name in names if name in sys.modules):
            found[name] = {
                setting: FUNCTION if value is FUNCTION else repr(value)
                for setting, value in settings_of(sys.modules[name])
            }
        pickle.dump(found, answer)


if __name__ == "__main__":
    _report_defaults()
