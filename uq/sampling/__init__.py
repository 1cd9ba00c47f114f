"""Ways to draw points: designs, densities, splitting and importance sampling."""
