"""Dependence between inputs."""
