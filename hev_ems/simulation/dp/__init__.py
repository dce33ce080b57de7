"""The optimum: dynamic programming on the full model, and a lower bound beside it."""
