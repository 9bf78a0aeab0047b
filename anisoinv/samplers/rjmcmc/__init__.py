"""Reversible-jump sampling of layered profiles, with unknown layer counts and noise."""
