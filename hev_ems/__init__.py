"""Energy management for a parallel hybrid car."""

__version__ = "0.1.0"
