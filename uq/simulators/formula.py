"""`model.formula`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from uq import language
from uq.errors import SpecError, under
from uq.execution.simulator import Call, Runner, Simulator
from uq.language import Formula, category_codes, numeric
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
        known = dict.fromkeys([*study.inputs, *constants, *self.seed_names])
        formulas = {}
        for output, text in self.formula.items():
            with under("formula", output):
                if output in study.inputs or output in study.parameters:
                    raise SpecError(
                        f"{output!r} already names an input or a parameter: give the output "
                        f"another name, as in formula: {{result: ...}}"
                    )
                formulas[output] = Formula(text)
                formulas[output].check_names(known)
            known[output] = None
        mentioned = {name for formula in formulas.values() for name in formula.names}
        used = {name: value for name, value in constants.items() if name in mentioned}
        parameters = {name: value for name, value in used.items() if name in study.parameters}
        # A correction to the language must not leave its old values in the journal.
        sources = sorted(Path(language.__file__).parent.glob("*.py"))
        definition = {"formula": [*self.formula.items()]}
        code = {source.name: source.read_bytes() for source in sources}
        return Simulator(
            runner=_FormulaRunner(formulas, used),
            fingerprint=self.fingerprint(study, definition, parameters, code),
            parameters=parameters,
            input_types=study.input_types,
            outputs=tuple(formulas),
            batch_size=2**62,
            in_driver=True,
            stochastic=self.stochastic,
        )


@dataclass
class _FormulaRunner(Runner):
    formulas: dict[str, Formula]
    constants: dict[str, float]

    def start(self, scratch: Path) -> None:
        """A formula needs nothing."""

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        values = {**self.constants, **point}
        size = len(next(iter(point.values())))
        for output, formula in self.formulas.items():
            values[output] = np.broadcast_to(formula(values), size)
        return Call({output: values[output] for output in self.formulas})
