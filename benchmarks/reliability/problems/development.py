"""The two thirds of the yardstick on which methods may be developed."""

from benchmarks.yardstick import sets

problems = sets.development
