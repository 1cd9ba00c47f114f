"""Events on curves: first passage along an axis."""
