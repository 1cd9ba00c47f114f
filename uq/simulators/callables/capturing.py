"""Taking a callable as it is now, with all that decides what it returns."""

import importlib
import io
import linecache
import marshal
import sys
import types
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from uq.errors import SpecError
from uq.simulators.callables.defaults import changed_settings
from uq.simulators.callables.origins import is_installed
from uq.simulators.callables.settings import Setting, spelled
from uq.simulators.callables.walker import Walker

_MOST_NAMED = 8


class Captured(NamedTuple):
    digest: str
    function: bytes
    settings: bytes
    """The pickled settings that were made on installed libraries."""
    sources: dict[str, list[str]]
    """The lines of its files and notebook cells, for tracebacks."""
    warnings: tuple[str, ...]
    released_digest: str | None
    """Its digest in release db4539d, if that differs and its calls were right."""
    outline: str | None
    """A digest without the state of the objects that it holds, if it holds any."""


def capture(function: Callable[..., Any], *, stochastic: bool = False) -> Captured:
    try:
        return _capture(function, stochastic)
    except Exception as error:
        raise SpecError(
            f"the callable runs in a process of its own, but cannot be sent there: {error}. "
            "Create such objects inside the function, or give it as 'file.py:function'."
        ) from error


def _capture(function: Callable[..., Any], stochastic: bool) -> Captured:
    walk = partial(Walker, function, array_digests={})
    # This walk comes first, as saving an OpenTURNS object changes how the next one is saved.
    released = None if stochastic else walk(as_released=True)
    walker = released if released and released.is_plain else walk(reseeded=stochastic)
    released_digest = released.digest if released and released.digest != walker.digest else None
    warnings = []
    # Two walks that agree show that the objects are saved alike each time.
    needs_second_walk = walker.objects and (stochastic or released_digest)
    if needs_second_walk and (unstable := _first_unstable(walker, walk(reseeded=stochastic))):
        warnings.append(
            f"The callable's fingerprint is not stable: it holds a {unstable} whose state "
            "differs each time that it is saved. So its calls cannot be reused or resumed. "
            "Create that object inside the function, or give the model as 'file.py:function'."
        )
    settings, problem = changed_settings(walker.libraries, walker.neighbours)
    if settings:
        walker = walk() if walker is released else walker  # the settings may hold objects
        walker.visit(sorted(settings.items(), key=lambda item: item[0]))
        warnings.append(f"These settings were carried to the model's process: {_listed(settings)}.")
    pickler = _Pickler(walker.own_modules)
    return Captured(
        digest=walker.digest,
        function=pickler.dumps(function),
        settings=pickler.dumps(settings),
        sources=pickler.sources,
        warnings=(*warnings, *filter(None, [problem])),
        released_digest=None if settings else released_digest,
        outline=walk(outline=True).digest if walker.objects else None,
    )


def _first_unstable(first: Walker, second: Walker) -> str | None:
    """The class of the first object on which two walks of one callable differ."""
    pairs = zip(first.objects, second.objects, strict=False)
    return next((one[0] for one, other in pairs if one != other), None)


def _listed(settings: dict[Setting, Any]) -> str:
    named = [
        f"{spelled(setting)} = {getattr(value, '__qualname__', None) or repr(value):.40}"
        for setting, value in sorted(settings.items(), key=lambda item: item[0])
    ]
    return ", ".join(named[:_MOST_NAMED]) + ", ..." * (len(named) > _MOST_NAMED)


class _Pickler:
    """The user's own modules travel by value: workers may lack them, or hold an older copy."""

    def __init__(self, own_modules: set[str]) -> None:
        self.sources: dict[str, list[str]] = {}
        self._own_modules = own_modules

    def dumps(self, value: Any) -> bytes:
        sources = self.sources

        class KeepsFileNames(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, found: Any) -> Any:
                # cloudpickle refuses a subclass of the module type, such as mpmath's.
                if isinstance(found, types.ModuleType) and is_installed(found.__name__):
                    return importlib.import_module, (found.__name__,)
                if not isinstance(found, types.CodeType):
                    return super().reducer_override(found)
                sources[found.co_filename] = linecache.getlines(found.co_filename)
                return marshal.loads, (marshal.dumps(found),)

        names = self._own_modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
        modules = [sys.modules[name] for name in names]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            KeepsFileNames(buffer := io.BytesIO()).dump(value)
            return buffer.getvalue()
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
