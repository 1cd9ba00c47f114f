"""Active-learning kriging: the published methods, as recipes for the one learning loop."""
