"""Answers under a law that is itself in doubt: fitted to data, or given by bounds."""
