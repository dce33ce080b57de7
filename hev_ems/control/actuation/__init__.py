"""With real switching: from the cheapest action to one that a real car can follow."""
