"""A log of a CAN bus, played to the gateway as the bus would have been."""
