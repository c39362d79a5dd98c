"""Turn the timestamps that files and cameras give into true times. Numbers in, numbers out."""
