"""Grids, great circles and fields on the sphere."""
