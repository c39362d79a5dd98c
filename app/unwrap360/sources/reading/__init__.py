"""What reading a file and reading a camera have in common."""
