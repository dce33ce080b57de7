"""The plant, and the closed loop in one process."""
