# Put home.toml into config/ beside this file, and record to /data/footage/NAME/ in it.
services:
  unwrap360:
    build:
      context: ..
      dockerfile: Containerfile
    # So that RTSP by UDP works, and the addresses that it prints and posts are this machine's.
    network_mode: host
    environment:
      - TZ
      - SHOP_PASSWORD
    volumes:
      # The folder and not the file: an editor replaces a file, and the container would keep the old.
      - ./config:/etc/unwrap360:ro
      - data:/data
    restart: unless-stopped
    stop_grace_period: 45s

volumes:
  data:
