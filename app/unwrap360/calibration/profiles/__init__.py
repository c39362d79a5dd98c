"""Cameras that are stored in files."""
