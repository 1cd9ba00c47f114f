"""Reliability methods, ours and others', on problems with known answers at equal calls."""
