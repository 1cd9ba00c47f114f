"""Adaptive importance sampling: one loop, and the parts from which each method is assembled."""
