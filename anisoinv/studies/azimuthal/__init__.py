"""Azimuthal anisotropy with depth, after Yuan & Beghein and Yao."""
