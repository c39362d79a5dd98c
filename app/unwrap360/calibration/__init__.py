"""Find circles, align two lenses, read and write profiles."""
