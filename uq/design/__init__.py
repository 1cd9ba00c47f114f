"""Design under uncertainty: optimal, robust and reliable designs."""
