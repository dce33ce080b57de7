"""Controllers against the optimum."""
