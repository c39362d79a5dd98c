"""An RTSP server for live views: H.264 and AAC, over TCP and UDP.

    server      takes connections, up to a limit
    connection  answers one client's requests
    login       checks its Digest login
    delivery    sends it the tracks that it has set up

The requests are read in `formats/rtsp.py`, and FFmpeg makes the packets in `sinks/live/rtp.py`.
"""
