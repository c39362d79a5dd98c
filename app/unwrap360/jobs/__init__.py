"""What the commands and the library do. These modules only wire the parts together."""
