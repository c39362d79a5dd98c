"""Recorded videos and stills."""
