"""The convex optimal control problem (COP) of the MPC and the RTG, and its solvers."""
