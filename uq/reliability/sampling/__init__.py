"""The methods that estimate a probability from true calls alone."""
