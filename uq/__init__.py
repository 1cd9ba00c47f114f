"""Uncertainty quantification for costly simulators: one study file in, one report out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uq.errors import SimulationError, StoreError, StudyError, UQError

if TYPE_CHECKING:
    from uq.study.api import RunResult, load, run

__all__ = ["RunResult", "SimulationError", "StoreError", "StudyError", "UQError", "load", "run"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `uq --help` and the model's processes start quickly.
    if name in __all__:
        return getattr(import_module("uq.study.api"), name)
    raise AttributeError(f"module 'uq' has no attribute {name!r}")
