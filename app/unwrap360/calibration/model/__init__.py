"""The pretrained network: its file, its sums, and our own head that reads it."""
