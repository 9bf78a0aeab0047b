"""One-dimensional Earth models, crusts, scaling laws and depth bases."""
