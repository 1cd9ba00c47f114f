"""Importance sampling: one adaptive loop, and the parts that make each method of it."""
