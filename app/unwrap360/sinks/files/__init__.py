"""Results that are written once, from start to end."""
