"""Line two lenses up from their overlap."""
