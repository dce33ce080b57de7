"""What is shown of a vehicle file, and how its model compares with real cars."""
