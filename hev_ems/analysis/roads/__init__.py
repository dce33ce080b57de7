"""The memory, for its owner: filling it from files, and showing what it holds."""
