"""Ways to watch a session: a window and a web page, which steer alike."""
