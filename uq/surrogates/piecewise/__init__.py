"""Surrogates of outputs that are not smooth: with several modes, jumps, plateaus or few values."""
