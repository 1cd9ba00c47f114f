"""The default method: learn a surrogate, search for what it has not seen, then check it."""
