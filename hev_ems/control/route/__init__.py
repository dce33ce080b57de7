"""The `route` controller: modes and costate planned together, over the whole route."""
