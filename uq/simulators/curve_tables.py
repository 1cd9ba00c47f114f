"""A file with a row for each point of an axis, which a solver is given. It is a template."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from uq.errors import SpecError, unknown
from uq.language import Formula
from uq.simulators.template import Curves

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def table_template(file: str, columns: str | Sequence[str], curves: Curves) -> str:
    """One formula alone comes after its axis's coordinates. Only CSV and TSV have headings."""
    texts = [columns] if isinstance(columns, str) else [*columns]
    texts = [" ".join(text.split()) for text in texts]
    formulas = [Formula(text.partition(":")[0].strip()) for text in texts]
    axes = {axis.name: axis for each in formulas if (axis := each.axis(curves.over))}
    if not axes:
        raise SpecError(f"a table needs a curve: {unknown('curve', texts[0], curves.over)}")
    if len(axes) > 1:
        raise SpecError(f"curves along {' and '.join(axes)} need a table each")
    (axis,) = axes.values()
    first = [*axis.columns] if isinstance(columns, str) else []
    for name in (name for name in first if name not in curves.coordinates):
        raise SpecError(f"{name} is both a column of {axis.name} and an input or a parameter")
    separator = _SEPARATORS.get(PurePosixPath(file).suffix.lower(), " ")
    names = [*first, *(each.text for each in formulas)]
    heading = separator.join(f'"{name}"' if separator in name else name for name in names)
    row = separator.join(f"{{{{ {text} }}}}" for text in (*first, *texts))
    top = "" if separator == " " else f"{heading}\n"
    return f"{top}{{{{ for {axis.name} }}}}\n{row}\n{{{{ end {axis.name} }}}}\n"
