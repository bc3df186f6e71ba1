"""Distances, and the cheap bounds that stand in for them."""
