"""Find the round picture of each lens."""
