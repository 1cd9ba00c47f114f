"""`model.formula`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from uq import language
from uq.axes import Axis, Curve
from uq.errors import SpecError, under
from uq.execution.simulator import Call, Runner, Simulator
from uq.language import Formula, category_codes, numeric
from uq.language.formula import Values
from uq.sections import Expression, Name
from uq.simulators.section import Model, Surroundings


def _name_bare_formula(formula: Any) -> Any:
    return formula if isinstance(formula, Mapping) else {"y": formula}


class FormulaModel(Model):
    formula: Annotated[
        dict[Name, Expression],
        Field(min_length=1),
        BeforeValidator(_name_bare_formula),
        WithJsonSchema(
            {
                "type": ["string", "number", "object"],
                "additionalProperties": {"type": ["string", "number"]},
            }
        ),
    ]
    """One formula per output, each free to use those before it. A bare formula gives `y`."""

    def build(self, study: Surroundings) -> Simulator:
        constants = numeric(study.parameters) | category_codes(study.categories)
        along = {name: each for name, each in study.axis_curves.items() if name not in self.formula}
        known = dict.fromkeys([*study.inputs, *constants, *self.seed_names, *along])
        over = {name: each.axis for name, each in (along | dict(study.fields)).items()}
        formulas = {}
        for output, text in self.formula.items():
            with under("formula", output):
                if output in (*study.inputs, *study.parameters, *study.axes):
                    raise SpecError(
                        f"{output!r} already names an input, a parameter or an axis: give the "
                        f"output another name, as in formula: {{result: ...}}"
                    )
                formulas[output] = Formula(text)
                formulas[output].check_names(known, over=over)
            known[output] = None
            if axis := formulas[output].axis(over):
                over[output] = axis
        for name, axis in self.curves(study).items():
            if name not in formulas or over.get(name) is not axis:
                raise SpecError(
                    f"no formula of this name is a curve along {axis.name}", "over", name
                )
        mentioned = {name for formula in formulas.values() for name in formula.variables}
        over = {name: axis for name, axis in over.items() if name in (*mentioned, *formulas)}
        used = {name: value for name, value in constants.items() if name in mentioned}
        parameters = {name: value for name, value in used.items() if name in study.parameters}
        # A correction to the language must not leave its old values in the journal.
        sources = sorted(Path(language.__file__).parent.glob("*.py"))
        definition: dict[str, Any] = {"formula": [*self.formula.items()]}
        if over:  # Means and integrals depend on these.
            definition["weights"] = [axis.weighted_digest for axis in over.values()]
        code = {source.name: source.read_bytes() for source in sources}
        return Simulator(
            runner=_FormulaRunner(formulas, {**used, **along}, over),
            fingerprint=self.fingerprint(study, definition, parameters, code, over.values()),
            over={name: over[name] for name in formulas if name in over},
            parameters=parameters,
            input_types=study.input_types,
            outputs=tuple(formulas),
            batch_size=min((axis.block for axis in over.values()), default=2**62),
            in_driver=True,
            stochastic=self.stochastic,
        )


@dataclass
class _FormulaRunner(Runner):
    formulas: dict[str, Formula]
    constants: Values
    over: Mapping[str, Axis]

    def start(self, scratch: Path) -> None:
        """A formula needs nothing."""

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        values, outputs = dict(self.constants), {}
        size = len(next(iter(point.values())))
        for name, given in point.items():
            values[name] = Curve(given, self.over[name]) if name in self.over else given
        for name, formula in self.formulas.items():
            axis = self.over.get(name)
            outputs[name] = np.broadcast_to(formula(values), (size, len(axis)) if axis else size)
            values[name] = Curve(outputs[name], axis) if axis else outputs[name]
        return Call(outputs)
