"""Meshes, phantoms, currents, noise and data, and their scaling to an inverse problem."""
