"""Depth studies in Voronoi layers: the problems that `rjmcmc` solves, and its results."""
