"""Routes, predictions and the built-in missions."""
