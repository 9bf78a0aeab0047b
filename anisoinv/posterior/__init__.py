"""Quantities, averages and comparisons derived from an archive."""
