"""Sparse polynomial chaos expansions."""
