"""The store: one immutable dataset per stage, and one record per run."""

from uq.store.folder import Store

__all__ = ["Store"]
