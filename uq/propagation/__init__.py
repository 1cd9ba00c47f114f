"""The distribution of the outputs."""
