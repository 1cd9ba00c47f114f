"""Random processes and fields: inputs that are curves."""
