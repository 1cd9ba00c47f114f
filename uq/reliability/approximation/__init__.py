"""Approximations of a probability from the shape of the margin. None of them has an interval."""
