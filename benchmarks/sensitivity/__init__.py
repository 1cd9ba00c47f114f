"""The accuracy, coverage and speed of the sensitivity indices."""
