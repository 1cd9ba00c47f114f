"""Inputs whose law another library computes."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import WithJsonSchema

from uq.hashing import hash_bytes
from uq.inputs.foreign import adopt
from uq.inputs.marginal import Marginal
from uq.inputs.sections.base import Constants, Input


class ObjectInput(Input):
    """From Python: a distribution of SciPy or OpenTURNS."""

    distribution: Annotated[Any, WithJsonSchema({"not": {}})]

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        # Equal objects may pickle differently, and unequal ones may print alike.
        law = self._build(constants)
        shape = np.concatenate([law.from_standard(np.linspace(-8, 8, 801)), *law.atoms])
        return {"object": type(self.distribution).__name__, "hash": hash_bytes(shape.tobytes())}

    def _build(self, constants: Constants) -> Marginal:
        return self._law

    @cached_property
    def _law(self) -> Marginal:
        return adopt(self.distribution)
