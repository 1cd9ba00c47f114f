"""A fingerprint and a pickle for a model that is given as a Python callable.

The fingerprint covers the callable's code and every value that it refers to. Unlike a hash of its
pickle, it does not change when a notebook restarts or the function moves within its file.
"""

import copyreg
import dis
import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from uq.errors import SpecError

_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_CLASS_BOOKKEEPING |= {"_abc_impl", "__slotnames__", "__dataclass_fields__", "__annotations__"}


def capture(function: Callable[..., Any]) -> tuple[str, bytes]:
    walker = _Walker()
    before = cloudpickle.list_registry_pickle_by_value()
    added = []
    try:
        walker.visit(function)
        # The user's own modules travel by value: workers may lack them, or hold an older copy.
        added = [sys.modules[name] for name in walker.own_modules - before - {"__main__"}]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return walker.digest.hexdigest(), cloudpickle.dumps(function)
    except Exception as error:
        raise SpecError(
            f"the callable runs in a process of its own, but cannot be sent there: {error}. "
            "Create such objects inside the function, or give it as 'file.py:function'."
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    return (*folders, *site.getsitepackages(), str(Path(__file__).parents[1]) + "/")


def _is_installed(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return not file or not file.endswith(".py") or file.startswith(_library_folders())


def _global_names(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


class _Walker:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.own_modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that ids stay unique

    def visit(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._add(repr(value))
        elif type(value) is tuple:
            self._visit_all("tuple", value)
        elif id(value) in self._seen:
            self._add(f"seen {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value
            self._visit_all(type(value).__name__, self._parts(value))

    def _add(self, text: str) -> None:
        self.digest.update(f"{len(text)}:{text}".encode(errors="replace"))

    def _visit_all(self, kind: str, parts: Any) -> None:
        self._add(f"{kind} {len(parts)}")
        for part in parts:
            self.visit(part)

    def _is_own(self, module_name: str | None) -> bool:
        if _is_installed(module_name):
            return False
        if module_name in sys.modules:
            self.own_modules.add(str(module_name))
        return True

    def _parts(self, value: Any) -> list[Any]:
        """The values that decide how `value` behaves."""
        if type(value) in (list, dict):
            return list(value.items() if type(value) is dict else value)
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and value.dtype.kind not in "OT":
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, types.ModuleType):
            if not self._is_own(value.__name__):
                return [value.__name__]
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            if not self._is_own(value.__module__):
                return [value.__module__, value.__qualname__]
            members = [item for item in vars(value).items() if item[0] not in _CLASS_BOOKKEEPING]
            return [value.__qualname__, value.__bases__, *members]
        return self._pickled_parts(value)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_own(function.__globals__.get("__name__")):
            return [function.__module__, function.__qualname__, *cells]  # a wrapper's cells count
        scope = function.__globals__
        used = [(name, scope[name]) for name in _global_names(function.__code__) if name in scope]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *used]

    def _pickled_parts(self, value: Any) -> list[Any]:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reducer = reducer or copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickled by name, as a function under functools.cache is
            return [reduced, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
