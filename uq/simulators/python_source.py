"""What can be learnt from a Python model's source without running it."""

import ast
import io
import tokenize
from collections.abc import Iterator
from pathlib import Path

from uq.errors import SpecError, unknown
from uq.simulators.files import read_file
from uq.simulators.python_runner import Signature
from uq.text import decode


def normalise(source: bytes) -> bytes:
    """The source without its byte-order mark and Windows line ends, which change nothing."""
    return decode(source, "surrogateescape").encode(errors="surrogateescape")


def with_local_imports(path: Path, study_folder: Path) -> dict[Path, bytes]:
    """The file, and all that it imports from its own folder or the study's, however indirectly."""
    roots = list(dict.fromkeys([path.parent, study_folder]))
    found: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = read_file(file)
            if file.suffix == ".py":
                waiting += _imported_files(file, _parse(file, found[file]), roots)
    return found


def find_signature(path: Path, source: bytes, function: str) -> Signature | None:
    """The function's arguments, or None where only running the file could tell."""
    tree = _parse(path, source)
    bindings = [node for node in _module_level(tree) if _binds(node, function)]
    if not bindings:
        defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise SpecError(f"{unknown('function', function, defined)} in {path.name}")
    node = bindings[0]
    if len(bindings) > 1 or not isinstance(node, ast.FunctionDef) or node.decorator_list:
        return None
    arguments = node.args
    positional = [argument.arg for argument in arguments.args]
    keyword = dict(zip((a.arg for a in arguments.kwonlyargs), arguments.kw_defaults, strict=True))
    required = positional[: max(0, len(positional) - len(arguments.defaults))]
    required += [name for name, default in keyword.items() if default is None]
    return Signature((*positional, *keyword), tuple(required), arguments.kwarg is not None)


def _parse(path: Path, source: bytes) -> ast.Module:
    try:
        source = normalise(source)
        encoding = tokenize.detect_encoding(io.BytesIO(source).readline)[0]
        return ast.parse(source.decode(encoding, "replace"), str(path))
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if getattr(error, "lineno", None) else ""  # type: ignore[union-attr]
        raise SpecError(f"{path.name}{line}: {getattr(error, 'msg', error)}") from error


def _module_level(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.expr):
            yield from _module_level(child)
        elif isinstance(child, ast.Tuple):
            yield from child.elts


def _binds(node: ast.AST, name: str) -> bool:
    match node:
        case ast.FunctionDef() | ast.ClassDef():
            return node.name == name
        case ast.Name(id=bound, ctx=ast.Store()):
            return bound == name
        case ast.alias():
            return (node.asname or node.name) in (name, "*")
    return False


def _imported_files(file: Path, tree: ast.Module, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules, bases = [alias.name for alias in node.names], roots
        elif isinstance(node, ast.ImportFrom):
            modules = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            bases = list(file.parents)[node.level - 1 : node.level] if node.level else roots
        else:
            continue
        for base in bases:
            for module in modules:
                yield from _module_files(base, [part for part in module.split(".") if part])


def _module_files(base: Path, parts: list[str]) -> Iterator[Path]:
    """The files that importing a dotted name from `base` would load."""
    for part in parts:
        if part == "*":
            return
        candidates = [base / f"{part}.py", base / part / "__init__.py"]
        yield from filter(Path.is_file, [*candidates, *base.glob(f"{part}.*so")])
        base = base / part
