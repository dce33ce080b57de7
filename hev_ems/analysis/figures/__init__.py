"""The paper's analyses, redrawn from our own runs. One figure to a module."""
