"""Apply tables to a frame's planes."""
