"""A digest of a callable's code and of every value that it refers to.

Unlike a hash of its pickle, it does not change when a notebook restarts or the function moves
within its file. Changing what goes into it orphans stored calls.
"""

import copyreg
import dis
import functools
import hashlib
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from uq.simulators.callables import openturns_objects
from uq.simulators.callables.origins import is_installed

_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_CLASS_BOOKKEEPING |= {"_abc_impl", "__slotnames__", "__dataclass_fields__", "__annotations__"}
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
# They start at random in each process, and every frozen law of SciPy holds NumPy's.
_GLOBAL_GENERATORS = [vars(m)["random"].__self__ for m in (np.random, random)]
_CODE_HOLDERS = functools.partial, types.MethodType, staticmethod, classmethod, property


def _names(code: types.CodeType, *operations: str) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in operations:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant, *operations)


class Walker:
    """Walks a value, and notes where its parts come from.

    Args:
        as_released: Give the digest of release db4539d, which is not stable for some objects.
        reseeded: Leave out the state of random generators, which each call replaces.
        outline: Leave out the state of every object, but not numbers, arrays and containers.
        array_digests: Shared by several walks of one value, so that each array is hashed once.
    """

    def __init__(
        self,
        value: Any,
        *,
        as_released: bool = False,
        reseeded: bool = False,
        outline: bool = False,
        array_digests: dict[int, tuple[bytes, Any]] | None = None,
    ) -> None:
        self.own_modules: set[str] = set()
        self.libraries: set[str] = set()
        """The installed modules that it uses."""
        self.objects: list[tuple[str, str]] = []
        """The class of each object that it holds, and the digest up to the end of that object."""
        self._as_released, self._reseeded, self._outline = as_released, reseeded, outline
        self._array_digests = {} if array_digests is None else array_digests
        self._met_an_address = False
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that ids stay unique
        self.visit(value)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    @property
    def is_plain(self) -> bool:
        """Whether it met nothing that the options treat differently, so that all walks agree."""
        return not self.objects and not self._met_an_address

    @property
    def neighbours(self) -> set[str]:
        """The modules that its `libraries` have imported."""
        held = (value for name in self.libraries for value in vars(sys.modules[name]).values())
        return {value.__name__ for value in held if type(value) is types.ModuleType}

    def visit(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._add(repr(value))
        elif type(value) is tuple:
            self._visit_all("tuple", value)
        elif id(value) in self._seen:
            self._add(f"seen {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value
            if (parts := self._parts(value)) is not None:
                self._visit_all(type(value).__name__, parts)
            else:
                self._visit_all(type(value).__name__, self._state(value))
                self.objects.append((type(value).__name__, self.digest))

    def _add(self, text: str) -> None:
        self._hash.update(f"{len(text)}:{text}".encode(errors="replace"))

    def _visit_all(self, kind: str, parts: Any) -> None:
        self._add(f"{kind} {len(parts)}")
        for part in parts:
            self.visit(part)

    def _is_own(self, module_name: str | None) -> bool:
        if is_installed(module_name):
            self.libraries.add(str(module_name))
            return False
        if module_name in sys.modules:
            self.own_modules.add(str(module_name))
        return True

    def _parts(self, value: Any) -> list[Any] | None:
        """The values that decide how `value` behaves, or None for an object with a state."""
        if type(value) in (list, dict):
            return list(value.items() if type(value) is dict else value)
        if type(value) in (set, frozenset):
            return sorted(value, key=self._order)
        if type(value) is np.ndarray and value.dtype.kind not in "OT":
            return [value.dtype.str, value.shape, self._array_digest(value)]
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
        return None

    def _array_digest(self, array: Any) -> bytes:
        if id(array) not in self._array_digests:  # the entry holds the array, as `_seen` does
            self._array_digests[id(array)] = hashlib.sha256(array.tobytes()).digest(), array
        return self._array_digests[id(array)][0]

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_own(function.__globals__.get("__name__")):
            return [function.__module__, function.__qualname__, *cells]  # a wrapper's cells count
        scope = function.__globals__
        imported = _names(function.__code__, "IMPORT_NAME")
        self.libraries.update(filter(is_installed, imported))
        names = _names(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
        used = [(name, scope[name]) for name in names if name in scope]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *used]

    def _order(self, member: Any) -> str:
        """The text of an object may hold its address, which differs in every process."""
        text = repr(member)
        if " at 0x" not in text:
            return text
        self._met_an_address = True
        return text if self._as_released else Walker(member).digest

    def _state(self, value: Any) -> list[Any]:
        is_wrapper = callable(value) and hasattr(value, "__wrapped__")
        if self._outline and not is_wrapper and not isinstance(value, _CODE_HOLDERS):
            return [type(value)]
        if self._reseeded and isinstance(value, _GENERATORS):
            return []
        if not self._as_released and any(value is shared for shared in _GLOBAL_GENERATORS):
            return []
        if not self._as_released and openturns_objects.is_openturns(value):
            return openturns_objects.content_of(value)
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reducer = reducer or copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickled by name, as a function under functools.cache is
            self.libraries.update(filter(is_installed, [getattr(value, "__module__", "")]))
            return [reduced, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
