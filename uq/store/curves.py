"""How a dataset holds curves and their axes."""

from collections.abc import Mapping

from uq.arrays import Floats
from uq.axes import Axis
from uq.store.datasets import Dataset, Variable

_CURVE = "curve"


def curve_variables(
    curves: Mapping[str, Floats], over: Mapping[str, Axis], others: Mapping[str, Variable]
) -> dict[str, Variable]:
    """`curve_NAME` for each, with its axis as a coordinate. `others` are in the dataset already.

    The curves must have as many rows each, which may be none.
    """
    names = (*others, *(name for each in others.values() for name in each.dimensions), _CURVE)
    taken, found = {name.lower() for name in names}, {}
    for name, values in curves.items():
        axis = over[name]
        along = f"axis_{axis.name}" if axis.name.lower() in taken else axis.name
        found[f"{_CURVE}_{name}"] = Variable((_CURVE, along), values)
        for column, coordinate in axis.columns.items():
            found[along if axis.is_line else f"{along}_{column}"] = Variable((along,), coordinate)
    return found


def stored_curves(dataset: Dataset) -> dict[str, Floats]:
    """Of shape (calls, points), by the names of the inputs and outputs."""
    return dataset.table(_CURVE)


def stored_axis(dataset: Dataset, curve: str) -> Axis:
    """That of one of the `stored_curves`."""
    along = dataset.variables[f"{_CURVE}_{curve}"].dimensions[1]
    name = along.removeprefix("axis_")
    if along in dataset.variables:
        return Axis.line(name, dataset[along])
    return Axis(name, dict(sorted(dataset.table(along).items())))
