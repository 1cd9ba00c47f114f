"""Learning functions: the merit of a call at each of some candidate points."""
