"""Max-stable processes: the extremes of whole curves."""
