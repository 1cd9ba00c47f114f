"""The third of the yardstick that is only for reporting. Never tune a method on it."""

from benchmarks.yardstick import sets

problems = sets.set_aside
