"""Choose file names, and write files so that nothing is lost."""
