"""Repairs that every format gets. Each says how much road or climb it changed."""
