"""A stored study as a whole: what it takes on disk, deleting it, exporting it and repeating it."""
