"""Active-learning kriging: one loop, and the parts that make each published method of it."""
