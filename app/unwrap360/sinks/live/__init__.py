"""Recordings and streams, which may be cut off at any moment."""
