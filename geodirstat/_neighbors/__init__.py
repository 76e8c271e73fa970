"""Kernels, neighbour search, weighted sums and bandwidth search: one engine for local methods."""
