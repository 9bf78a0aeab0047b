"""The HDF5 archive."""
