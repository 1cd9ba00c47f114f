"""Which curve an analysis is about, and getting its values from a model or from a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis, Curve
from uq.axes.tables import read_curves
from uq.errors import SpecError, under
from uq.estimation.contract import Context, Evaluator, Outputs, Samples
from uq.extremes.maxstable.thinning import Thinned, Thinning
from uq.extremes.observations import Observations, from_model
from uq.extremes.quantities import Side
from uq.language import Formula
from uq.language.formula import Values
from uq.language.parser import Node, Reduction
from uq.tables import Table
from uq.tables.codes import Code, undeclared_codes

_SIGNS = {"max": 1.0, "min": -1.0}


@dataclass(frozen=True)
class Subject:
    curve: str
    """A formula whose value is a curve."""
    sign: float
    """1 for its maximum, and -1 for its minimum."""

    @property
    def name(self) -> str:
        return f"{'max' if self.sign > 0 else 'min'}({self.curve})"


def of_event(sides: Sequence[Side]) -> Subject:
    subject = _reduced(sides[0].quantity) if len(sides) == 1 else None
    if subject is None or subject.sign != sides[0].sign:
        raise SpecError(
            "this method asks whether one curve passes a number anywhere, as in max(y) > 3, "
            "min(y) < -3, max(abs(y)) > 3 or max(y - limit) > 0. Method 'pot' takes other events",
            "event",
        )
    return subject


def of_output(text: str, sign: float) -> Subject:
    """`sign` serves if the text is a curve, and not its maximum or minimum."""
    return _reduced(Formula(text).tree) or Subject(text, sign)


def _reduced(node: Node) -> Subject | None:
    if isinstance(node, Reduction) and node.function in _SIGNS:
        return Subject(node.name.partition("(")[2].removesuffix(")"), _SIGNS[node.function])
    return None


def axis_of(subject: Subject, over: Mapping[str, Axis]) -> Axis:
    if not (axis := Formula(subject.curve).axis(over)):
        raise SpecError(
            f"method 'max-stable' needs a curve, but {subject.curve} is a number: "
            "use method 'pot' or 'gev', or give the model's output an axis with 'over'"
        )
    return axis


def curves_from_model(
    subject: Subject, evaluate: Evaluator, context: Context, size: int, rng: np.random.Generator
) -> tuple[Observations, Thinned]:
    """Independent draws. Each block of curves is thinned before the next is asked for."""
    thinning = Thinning.of(axis := axis_of(subject, context.over), size)
    parts: list[Thinned] = []

    def reduce(x: Floats) -> Outputs:
        outputs = dict(evaluate(x))
        curves = subject.sign * outputs.pop(subject.curve, np.full((len(x), len(axis)), np.nan))
        parts.append(thinning(curves))
        return {**outputs, subject.name: subject.sign * curves.max(axis=1)}

    rows = from_model(reduce, context, size, [subject.name], rng, block=axis.block)
    peaks = np.concatenate([part.peaks for part in parts])
    probes = np.concatenate([part.probes for part in parts])
    return rows, Thinned(thinning, peaks[~rows.absent], probes[~rows.absent])


def curves_from_table(
    subject: Subject, table: Table, over: str, missing: Collection[Code] | None, context: Context
) -> tuple[Observations, Thinned]:
    """The one name in the subject that the study does not know is that of the table's curves."""
    with under("data"):
        read = read_curves(table, context.over.get(over, over), missing or ())
    axis, formula = read.axis, Formula(subject.curve)
    known: Values = {
        **context.constants,
        **{n: Curve(each, axis) for n, each in axis.columns.items()},
    }
    names = [name for name in formula.variables if name not in known]
    if len(names) != 1:
        raise SpecError(
            f"the table holds one quantity, so {subject.curve} must have one name for it, beside "
            f"parameters and the axis: it has {', '.join(names) or 'none'}"
        )
    axis_of(subject, dict.fromkeys([*names, *axis.columns], axis))
    values = subject.sign * formula({**known, names[0]: Curve(read.values, axis)})
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        raise SpecError(f"{subject.curve} is not defined all along curve {row + 1} of {table.name}")
    columns = {subject.name: subject.sign * values.max(axis=1)}
    samples = Samples(np.empty((len(values), 0)), columns, {"call": np.arange(len(values))}, None)
    absent = np.zeros(len(values), dtype=bool)
    rows = Observations(columns, context.constants, absent, samples, notes=read.notes)
    ends = np.concatenate([read.values.min(axis=1), read.values.max(axis=1)])
    if missing != () and (codes := undeclared_codes(ends)):
        doubt = (
            f"{table.name}: {codes[0]:g} looks like a code for a missing value, yet it was taken "
            "as measured. List it under 'missing', or write missing: [] if it was measured."
        )
        rows = replace(rows, doubts=(doubt,))
    return rows, Thinning.of(axis, len(values))(values)
