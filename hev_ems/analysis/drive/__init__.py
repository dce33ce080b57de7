"""What is shown of a drive file."""
