"""Prefect servers: starting or joining one, its deployments, and the runs that it starts."""
