"""The failed calls of a stage: counted, kept for the report, and explained."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.execution.journal import Points
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, Fault, Simulator
from uq.store.files import unfinished_beside, writing
from uq.text import describe_point, tail

_MOST_KEPT = 5000


class FailedCall(NamedTuple):
    call: int
    x: Floats
    reason: str
    folder: str


class Failures:
    def __init__(self, simulator: Simulator, names: Sequence[str], root: Path) -> None:
        self.count = 0
        self.kept: list[FailedCall] = []
        self._simulator, self._names, self._root = simulator, names, root

    def add(self, call: int, x: Floats, fault: Fault, folder: Path | None) -> None:
        """Count a failed call. They must come in the order of the calls."""
        self.count += 1
        if len(self.kept) < _MOST_KEPT:
            place = str(folder.relative_to(self._root.parent)) if folder else ""
            inputs = x[:-1] if self._simulator.stochastic else x
            self.kept.append(FailedCall(call, inputs.copy(), fault.message, place))

    def keep_folder(self, x: Floats, call: Call, fault: Fault, *, fresh: bool) -> Path | None:
        """Lay out a solver's failed call as it ended, where the user can look into it."""
        if call.archive is None:
            return None
        points = Points(self._simulator.fingerprint, self._names, x[np.newaxis])
        folder = self._root / points.model / points.keys[0].hex()[:16]
        if fresh or not folder.exists():
            temporary = unfinished_beside(folder)
            with writing(folder):
                temporary.mkdir(parents=True)
                self._simulator.restore(call, temporary)
                account = {"point": self.point(x), "reason": fault.message}
                (temporary / "uq-failure.json").write_text(json.dumps(account, indent=1))
            shutil.rmtree(folder, ignore_errors=True)
            try:
                temporary.rename(folder)
            except OSError:  # another run was first
                shutil.rmtree(temporary, ignore_errors=True)
        return folder

    def error(self, x: Floats, fault: Fault, folder: Path | None, advice: str) -> SimulationError:
        point = self.point(x)
        lines = [f"the model failed at {describe_point(point)}: {fault.message}"]
        if fault.log.strip():
            lines += ["  The end of its log:", tail(fault.log)]
        if folder:
            lines.append(f"  Its folder and logs are kept in {folder}")
        return SimulationError("\n".join([*lines, f"  {advice}"]), point)

    def point(self, x: Floats) -> dict[str, Any]:
        """As the model is given it."""
        point = self._simulator.input_types.point(dict(zip(self._names, x.tolist(), strict=True)))
        for name, field in self._simulator.fields.items():
            point[name] = field(np.array([point.pop(each) for each in field.coordinates])).tolist()
        return point | {SEED: int(x[-1])} if self._simulator.stochastic else point
