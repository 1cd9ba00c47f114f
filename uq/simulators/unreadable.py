"""The error of every way to read a solver's output."""


class Unreadable(Exception):
    """A reader found no number, or cannot be sure of one."""
