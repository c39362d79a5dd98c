"""Files, stills, devices and network cameras."""
