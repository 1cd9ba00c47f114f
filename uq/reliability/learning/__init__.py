"""Active learning: one loop, and the parts that make each method of it."""
