"""When to start and stop the engine: an optimal-stopping rule, learnt from drives."""
