"""Turn packets into frames and sound, for sources and sinks alike."""
