"""The radial study: Vsv and Vsh with depth, from Rayleigh and Love velocities."""
