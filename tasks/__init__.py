"""Prefect tasks: one thin wrapper for a stage, and its artifacts."""
