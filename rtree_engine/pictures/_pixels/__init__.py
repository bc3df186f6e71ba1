"""Arithmetic on a decoded picture: its planes, their compiled kernels, and its hashes."""
