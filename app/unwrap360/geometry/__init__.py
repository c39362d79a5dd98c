"""Lens laws, cameras, views and the map builder. Values in, arrays out: no I/O.

Directions use x right, y down and z ahead. Picture coordinates are continuous, with a pixel's
centre at +0.5, and refer to the picture as a player shows it: upright, with square pixels.
"""
