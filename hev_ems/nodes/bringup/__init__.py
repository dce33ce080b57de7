"""The description of the stack, and the ways to start it."""
