"""Gaussian process regression (kriging), and the surrogates that are built from it."""
