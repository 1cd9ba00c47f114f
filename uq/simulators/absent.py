"""What stands for the model in a study that only analyses tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from uq.execution.simulator import Runner, Simulator
from uq.simulators.section import Model, Surroundings


class NoModel(Model):
    def build(self, study: Surroundings) -> Simulator:
        return Simulator(runner=_NeverCalled(), fingerprint="", outputs=(), in_driver=True)


class _NeverCalled(Runner):
    def start(self, scratch: Path) -> None:
        """There is nothing to start."""

    def run(self, point: Mapping[str, Any], timeout: float | None) -> NoReturn:
        raise RuntimeError("an analysis asked for a call in a study without a model")
