"""The axes of a study, and what its analyses ask of the curves along them."""

from collections.abc import Collection, Iterable, Mapping

from uq.axes import Axis, Curve
from uq.errors import SpecError, under
from uq.estimation.contract import Analysis, Context
from uq.execution.simulator import Simulator
from uq.language import Formula, reduction_named
from uq.study.schema import StudyFile


def build_axes(spec: StudyFile) -> dict[str, Axis]:
    axes = {}
    for name, section in spec.axes.items():
        with under("axes", name):
            if name in (*spec.inputs, *spec.parameters):
                raise SpecError("this name is also that of an input or a parameter")
            axes[name] = section.build(name)
    return axes


def usable_axes(
    along: Mapping[str, Curve], simulator: Simulator, analyses: Iterable[Analysis]
) -> dict[str, Curve]:
    """The lines and mesh columns that the analyses may name. An output hides such a column.

    Where only a call can show the outputs, a column counts only if a reduction names it.
    """
    reduced = (reduction_named(name) for analysis in analyses for name in analysis.names())
    inside = {name for each in reduced if each for name in each.variables}
    free = (along.keys() if simulator.outputs else inside) - {
        *(simulator.outputs or simulator.over)
    }
    return {name: each for name, each in along.items() if each.axis.is_line or name in free}


def refuse_hidden_outputs(outputs: Collection[str], along: Mapping[str, Curve]) -> None:
    for name in (name for name in outputs if name in along):
        raise SpecError(
            f"{name} is both an output of the model and a coordinate of the axis "
            f"{along[name].axis.name}: rename one of them"
        )


def reductions_among(names: Iterable[str], over: Mapping[str, Axis]) -> list[str]:
    """The reductions of curves. `max(y)` of a number is none."""
    found = {name: each for name in names if (each := reduction_named(name))}
    return [name for name, each in found.items() if over.keys() & each.variables]


def check_curves(analysis: Analysis, context: Context, outputs: Collection[str]) -> None:
    """Refuse a curve where the analysis needs a number, and reductions that are not valid."""
    over, names, wanted = context.over, analysis.names(), analysis.curves
    known = [*outputs, *context.law.inputs, *context.constants, *over]
    for text in (*reductions_among(names, over), *wanted):
        Formula(text).check_names(known, over=over)
    allowed = {name for text in wanted for name in Formula(text).names}
    is_only_curves = not names and not wanted and all(name in over for name in outputs)
    for name in outputs if is_only_curves else names:
        if name in over and name not in allowed:
            middle = ", ".join(f"{each[len(each) // 2]:g}" for each in over[name].columns.values())
            raise SpecError(
                f"{name} is a curve along {over[name].name}, but a number is needed here: reduce "
                f"it, as in max({name}), min({name}), mean({name}) or at({name}, {middle})"
            )
