"""A random field is one input, with many columns."""

import numpy as np

from uq.arrays import Ints
from uq.inputs import JointLaw
from uq.surrogates.chaos.sparse import MOST_COORDINATES

# A chaos needs about so many calls for each coordinate that matters, and is of use if those hold
# all but this share of a field's variance. `benchmarks.sensitivity.curves` has cases on both sides.
_CALLS_PER_COORDINATE, _NEGLIGIBLE = 8, 0.05
_DRAWS = 32

WAYS_FOR_FIELDS = (
    "use method 'sobol', 'shapley', 'delta-shapley', 'morris' or 'dgsm', or 'delta' with the "
    "estimator 'double-loop'"
)


def owners(law: JointLaw) -> Ints:
    """For each column, the place of its input in `law.inputs`."""
    found = np.empty(law.dimension, dtype=np.intp)
    for place, columns in enumerate(law.inputs.values()):
        found[columns] = place
    return found


def number_columns(law: JointLaw) -> dict[str, int]:
    """The column of each input that is no field."""
    return {name: columns[0] for name, columns in law.inputs.items() if name not in law.fields}


def suits_a_chaos(law: JointLaw, calls: int) -> bool:
    """Whether each field varies mostly in as few leading coordinates as the calls can learn."""
    rng = np.random.default_rng(0)  # The choice must not change with the study's seed.
    for field in law.fields.values():
        leading = min(calls // _CALLS_PER_COORDINATE // len(law.fields), MOST_COORDINATES)
        z = rng.standard_normal((_DRAWS, len(field.coordinates)))
        whole, cut = field(z), field(z * (np.arange(z.shape[1]) < leading))
        if (whole - cut).var(axis=0).sum() > _NEGLIGIBLE * whole.var(axis=0).sum():
            return False
    return True
