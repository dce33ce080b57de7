"""The car: its parameters, its maps, its physics and their convex fit."""
