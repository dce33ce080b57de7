"""How the memory lies on disk."""
