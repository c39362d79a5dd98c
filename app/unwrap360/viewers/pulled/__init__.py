"""The pictures of a running job that are made only while someone pulls them, by HTTP or RTSP."""
