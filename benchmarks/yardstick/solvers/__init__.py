"""Models in real solvers. Each puts many points, as unconnected copies, into one analysis."""
