"""The place on a route, from a GNSS receiver, and the memory of past drives."""
