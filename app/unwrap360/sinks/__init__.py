"""Encoders, files, segments, streams and 360 metadata."""
