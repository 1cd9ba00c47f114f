"""Which settings of installed libraries differ from those that a fresh process starts with."""

import ast
import inspect
import pickle
import subprocess
import sys
import time
import types
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from uq.simulators.callables import settings
from uq.simulators.callables.origins import is_installed
from uq.simulators.callables.settings import FUNCTION, Setting
from uq.text import decode

_IMPORT_SECONDS = 300
# They describe the process, or how plots look.
_IRRELEVANT = {"builtins", "logging", "matplotlib", "os", "sys", "tempfile", "time", "uq"}
_TOOLS = ("numpy.f2py",)  # SciPy loads it, and it notes the time
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_defaults: dict[str, dict[Setting, str]] = {}
_confirmed: set[str] = set()


def changed_settings(
    libraries: Collection[str], neighbours: Collection[str]
) -> tuple[dict[Setting, Any], str | None]:
    """The changed settings with their values, and a warning if they could not be found.

    All of the packages of `libraries` are searched. Of the modules in `neighbours`, which those
    use, and of Python's own, only the constants and the hidden state are.
    """
    packages = {_package(name) for name in libraries} - _IRRELEVANT - sys.stdlib_module_names
    whole = {name for name in list(sys.modules) if _package(name) in packages}
    names = whole | {n for n in (*libraries, *neighbours) if _package(n) not in _IRRELEVANT}
    # Of several names for one object, the shortest is the one that is always loaded.
    modules = sorted(filter(_is_loaded, names), key=lambda name: (name.count("."), name))
    try:
        _defaults.update(_in_a_fresh_process([name for name in modules if name not in _defaults]))
        _forget_volatile([n for n in modules if n not in _confirmed and any(_differences(n))])
    except (OSError, subprocess.SubprocessError, pickle.UnpicklingError, EOFError) as error:
        cause = decode(getattr(error, "stderr", None) or b"").strip().rpartition("\n")[2] or error
        return {}, (
            f"Settings made on installed libraries could not be looked for ({cause}), and do not "
            "reach the model's process. Make them inside the function."
        )
    changed: dict[Setting, Any] = {}
    seen = set()
    for name in modules:
        for setting, holder, value in _differences(name):
            is_constant = len(setting) == 2 and isinstance(value, float)
            counts = name in whole or is_constant or setting[-1][0] == "("
            if counts and (id(holder), setting[-1]) not in seen:
                seen.add((id(holder), setting[-1]))
                changed[setting] = value
    return changed, None


def _package(name: str) -> str:
    return name.partition(".")[0]


def _is_loaded(name: str) -> bool:
    module = sys.modules.get(name)
    is_program = name.endswith("__main__") or name.startswith(_TOOLS)
    return isinstance(module, types.ModuleType) and module.__name__ == name and not is_program


def _in_a_fresh_process(names: list[str]) -> dict[str, dict[Setting, str]]:
    if not names:
        return {}
    done = subprocess.run(
        [sys.executable, "-P", settings.__file__],
        input=pickle.dumps((sys.path, names)),
        capture_output=True,
        timeout=_IMPORT_SECONDS,
        check=True,
    )
    found = pickle.loads(done.stdout)
    return {name: found.get(name, {}) for name in names}


def _forget_volatile(names: list[str]) -> None:
    """A value that differs between two fresh processes, such as a time or an id, is no setting."""
    time.sleep(bool(names))  # so that a time in whole seconds differs too
    for name, again in _in_a_fresh_process(names).items():
        _defaults[name] = dict(_defaults[name].items() & again.items())
        _confirmed.add(name)


def _differences(name: str) -> Iterator[tuple[Setting, Any, Any]]:
    """Each setting of a module that was changed, with what holds it and its value."""
    module = sys.modules[name]
    hidden = settings.hidden_state(module)
    for setting, default in _defaults[name].items():
        try:
            holder = settings.follow(module, setting[1:-1])
            is_hidden = setting[-1][0] == "("
            value = hidden[setting[-1][1:]] if is_hidden else settings.follow(holder, setting[-1:])
        except Exception:  # it is gone, and a library may say so in any way
            continue
        if default == FUNCTION:
            is_function = isinstance(value, types.FunctionType)
            if is_function and not is_installed(value.__globals__.get("__name__")):
                yield setting, holder, value
        elif default == "None" and not settings.is_plain(value):
            continue  # the library has filled it in by itself
        elif repr(value) != default and setting[1][1:] not in _loop_variables(module):
            yield setting, holder, value


@cache
def _loop_variables(module: types.ModuleType) -> set[str]:
    """The names that a module's own loops leave behind. After a set, their values are by chance."""
    try:
        tree = ast.parse(inspect.getsource(module))
    except (OSError, TypeError, SyntaxError):
        return set()
    outside_functions = (node for node in tree.body if not isinstance(node, _DEFINITIONS))
    loops = [each for node in outside_functions for each in ast.walk(node) if type(each) is ast.For]
    names = (each for loop in loops for each in ast.walk(loop) if isinstance(each, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}
