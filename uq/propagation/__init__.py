"""The distribution of the outputs. Other families use only the name here."""

from uq.propagation.analysis import Propagation

__all__ = ["Propagation"]
