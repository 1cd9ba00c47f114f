"""Telling two kinds of points apart, when no output says how near the border is."""
