"""One page, a picture stream and a status report, served from the running process."""
