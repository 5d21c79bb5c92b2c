"""Simplex meshes as plain arrays, and where points lie in them."""
