"""Studies under one budget: their errors, their coverage and their calls."""
