"""The surface-wave solver and its kernels."""
