"""Find which way is up: the mount, and the level."""
