"""A reader for each format of mesh, and the checks that they share."""
