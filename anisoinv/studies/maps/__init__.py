"""Anisotropic velocity maps from path measurements, after Beucler & Montagner (2006)."""
