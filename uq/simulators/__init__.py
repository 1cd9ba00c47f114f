"""The kinds of model. Each has its section of the study file, and builds a `Simulator`."""

from uq.simulators.command import CommandModel
from uq.simulators.fmu import FmuModel
from uq.simulators.formula import FormulaModel
from uq.simulators.python import PythonModel
from uq.simulators.runs import RunsModel
from uq.simulators.section import Model
from uq.simulators.umbridge import UmbridgeModel

MODELS: dict[str, type[Model]] = {
    "formula": FormulaModel,
    "python": PythonModel,
    "command": CommandModel,
    "fmu": FmuModel,
    "umbridge": UmbridgeModel,
    "data": RunsModel,
}
