"""Cheap stand-ins for a model, fitted to its calls. Their inputs should be of the order of 1."""
