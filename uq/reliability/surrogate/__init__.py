"""The methods that learn a surrogate: `auto`, and the published active-learning methods."""
