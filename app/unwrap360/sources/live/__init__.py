"""Cameras that send as it happens, and may go away."""
