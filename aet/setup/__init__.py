"""What a config chooses: meshes, phantoms, drives and noise."""
