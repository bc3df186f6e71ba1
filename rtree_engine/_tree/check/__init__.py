"""The checker, which tests every invariant of a stored index."""
