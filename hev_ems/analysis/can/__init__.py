"""What is made of a CAN log and a mapping: the check of both, and a recording."""
