"""A recording folder: its names, its notes, and the index that everything asks about them."""
