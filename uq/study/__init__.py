"""From a study file to a plan of stages, and running that plan."""
