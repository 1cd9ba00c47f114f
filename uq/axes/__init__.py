"""Axes, and the curves that lie along them. A curve on a mesh is often called a field."""

from uq.axes.axis import Axis, Curve, RandomField

__all__ = ["Axis", "Curve", "RandomField"]
