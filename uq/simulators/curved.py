"""What curves add to a model of any kind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uq.axes import RandomField
from uq.axes.axis import BLOCK_VALUES
from uq.execution.simulator import Call, Runner, Simulator
from uq.hashing import hash_value
from uq.simulators.section import Model, Surroundings


def build_simulator(model: Model, study: Surroundings) -> Simulator:
    over = model.curves(study)
    built = model.build(study)
    built = replace(built, over={**over, **built.over}, fields=study.fields)
    if not built.curve_values:
        return built
    axes = {name: axis.weighted_digest for name, axis in over.items()}
    return replace(
        built,
        runner=_WithFields(built.runner, study.fields) if study.fields else built.runner,
        reading=hash_value([built.reading, axes])[:16],
        batch_size=built.batch_size
        and min(built.batch_size, BLOCK_VALUES // built.curve_values or 1),
    )


@dataclass
class _WithFields(Runner):
    """It works out the fields beside the model, so that only their coordinates travel."""

    runner: Runner
    fields: Mapping[str, RandomField]

    def __post_init__(self) -> None:
        self.shares_a_server = self.runner.shares_a_server

    def hard_limit(self, timeout: float) -> float | None:
        return self.runner.hard_limit(timeout)

    def start(self, scratch: Path) -> None:
        self.runner.start(scratch)

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        given = dict(point)
        for name, each in self.fields.items():
            given[name] = each(np.array([given.pop(column) for column in each.coordinates]).T)
        return self.runner.run(given, timeout)
