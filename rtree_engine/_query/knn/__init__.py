"""The access methods of nearest-neighbour search."""
