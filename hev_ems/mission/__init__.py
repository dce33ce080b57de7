"""Drives, routes and predictions."""
