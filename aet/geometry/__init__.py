"""Simplex meshes as plain arrays, point location and pictures of fields."""
