"""Limits on waiting. No test passes or fails by them, unless something hangs."""

HANG_S = 240

ENDLESS_S = 3600.0
"""As `patience_s`: lock-step waits for a node however long the machine takes to restart it."""
