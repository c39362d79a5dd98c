"""A decoder for each family of still formats. stills.py chooses between them."""
