"""Times in words, and the spacing of frames."""
