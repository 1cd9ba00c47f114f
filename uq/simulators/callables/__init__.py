"""A model that is given as a Python callable: its fingerprint, and its way to another process."""

from uq.simulators.callables.capturing import Captured, capture

__all__ = ["Captured", "capture"]
