"""Extreme values: tails beyond the data, in one output and in several."""
