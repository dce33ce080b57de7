"""What is made of a recording: a run's result, and a replay."""
