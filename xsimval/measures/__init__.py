"""Distances between the symbol patterns of series."""
