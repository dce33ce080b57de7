"""A part's maps and curves, from the tables in which people keep them."""
