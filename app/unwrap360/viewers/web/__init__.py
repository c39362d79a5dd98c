"""The HTTP server, its guard, and the live pictures that other programs pull from it."""
