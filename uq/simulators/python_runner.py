"""Running a Python model in its sandbox."""

import inspect
import linecache
import numbers
import os
import pickle
import sys
import types
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from uq.execution.seeds import SEED
from uq.execution.simulator import Call, CallFailed, Fault, Runner
from uq.simulators.callables import Captured, settings
from uq.simulators.files import write_file
from uq.simulators.generators import generators_of, reseed
from uq.simulators.python_curves import as_floats, returned_curve
from uq.simulators.whole_numbers import WholeNumbers
from uq.text import decode

_NONE = "is None"


class Signature(NamedTuple):
    names: tuple[str, ...]
    required: tuple[str, ...]
    takes_any: bool

    def takes(self, name: str) -> bool:
        return self.takes_any or name in self.names

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self | None:
        try:
            arguments = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return None
        named = [a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        return cls(
            tuple(a.name for a in named),
            tuple(a.name for a in named if a.default is a.empty),
            any(a.kind is a.VAR_KEYWORD for a in arguments),
        )


class PythonRunner(Runner):
    def prepare(
        self,
        folder: Path,
        files: Mapping[str, bytes],
        parameters: Mapping[str, Any],
        *,
        over: Mapping[str, str],
        whole: Collection[str],
        outputs: Collection[str] | None,
        vectorized: bool,
        stochastic: bool,
    ) -> None:
        self._folder, self._files, self._parameters = folder, dict(files), dict(parameters)
        self._outputs, self._vectorized, self._stochastic = outputs, vectorized, stochastic
        self._whole_numbers, self._over = WholeNumbers(whole), dict(over)

    @abstractmethod
    def _load(self, folder: Path) -> Callable[..., Any]: ...

    def start(self, scratch: Path) -> None:
        folder = self._folder
        # Run in the study's folder only where it holds the very files that were fingerprinted.
        if not folder.is_dir() or not all(
            (folder / name).is_file() and (folder / name).read_bytes() == content
            for name, content in self._files.items()
        ):
            folder = scratch / folder.relative_to(folder.anchor)
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in self._files.items():
                write_file(folder / name, content, executable=True)
        os.chdir(folder)
        self._function = self._load(folder)
        if signature := Signature.of(self._function):
            self._parameters = {k: v for k, v in self._parameters.items() if signature.takes(k)}
        # A function that takes any keyword may well take each for an input.
        self._takes_seed = bool(signature and SEED in signature.names)
        self._generators = generators_of(self._function) if self._stochastic else []

    def _call(self, point: Mapping[str, Any]) -> Any:
        if self._stochastic:
            reseed(self._generators, point[SEED])
            point = {name: v for name, v in point.items() if name != SEED or self._takes_seed}
        # A function that changes an axis in place must not change it for later calls.
        fixed = {name: copy(value) for name, value in self._parameters.items()}
        return self._function(**point, **fixed)

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        returned = self._whole_numbers.call(self._call, point)
        if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
            returned = returned._asdict()
        if self._over and hasattr(returned, "columns") and self._over.keys() <= {*returned.columns}:
            returned = dict(returned.items())  # a data frame of pandas
        alone = next(iter(self._over)) if len(self._over) == 1 else "y"
        named = returned if isinstance(returned, Mapping) else {alone: returned}
        shape = np.shape(next(iter(point.values())))[:1] if self._vectorized else ()
        outputs = {
            str(name): _as_numbers(value, shape)
            for name, value in named.items()
            # Text is a remark, such as a status.
            if not isinstance(value, str) and name not in (*self._over, *self._over.values())
        }
        for name, axis in self._over.items():
            outputs[name] = returned_curve(named, name, axis, shape)
        for name, value in outputs.items():
            if value is _NONE and name in (self._outputs or outputs):
                raise CallFailed(Fault("error", f"output {name} is None"))
        texts = [(name, text) for name, text in outputs.items() if isinstance(text, str)]
        if not outputs:
            raise CallFailed(Fault("error", f"it returned no number, but {returned!r:.100}"))
        if len(texts) == len(outputs):
            message = "output {} {}. Return several outputs as a dict.".format(*texts[0])
            raise CallFailed(Fault("setup", message))
        return Call(outputs)


def _as_numbers(value: Any, shape: tuple[int, ...]) -> Any:
    """A number for each point, or else text that says what the value is."""
    if not shape and isinstance(value, numbers.Real):
        return float(value)
    if value is None:
        return _NONE
    size = shape[0] if shape else 1
    try:
        array = np.asarray(value)
        # One number for many points is more often a sum over the wrong axis than a constant.
        if array.size != size:
            wanted = f"one number for each of the {size} points" if shape else "one number"
            return f"has shape {array.shape}, but must hold {wanted}, or be listed under 'over'"
        floats = as_floats(value).reshape(shape)
    except (TypeError, ValueError):
        return f"is a {type(value).__name__}, and no number"
    return floats if shape else float(floats)


def _remember_source(file: str, lines: list[str]) -> None:
    """Tracebacks then show these lines, whatever the file holds by now or on this machine."""
    linecache.cache[file] = (sum(map(len, lines)), None, lines, file)


class FileRunner(PythonRunner):
    def __init__(self, file: str, function: str) -> None:
        self.file, self._name = file, function

    def _load(self, folder: Path) -> Callable[..., Any]:
        path = Path(os.path.normpath(folder / self.file))
        sys.path[:0] = [str(path.parent), str(folder)]
        name = path.stem if path.stem not in sys.modules else "uq_model"
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        source = self._files[self.file]
        _remember_source(str(path), [f"{line}\n" for line in decode(source).split("\n")])
        exec(compile(decode(source) if b"\0" in source else source, path, "exec"), vars(module))
        function: Callable[..., Any] = getattr(module, self._name)
        return function


class CallableRunner(PythonRunner):
    def __init__(self, captured: Captured) -> None:
        self._captured = captured
        self._path = [os.path.abspath(entry) for entry in sys.path]

    def _load(self, folder: Path) -> Callable[..., Any]:
        sys.path[:0] = [entry for entry in self._path if entry not in sys.path]
        for file, lines in self._captured.sources.items():
            _remember_source(file, lines)
        settings.apply(pickle.loads(self._captured.settings))
        function: Callable[..., Any] = pickle.loads(self._captured.function)
        return function
