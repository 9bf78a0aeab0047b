"""Samplers and their diagnostics. Nothing here knows seismology."""
