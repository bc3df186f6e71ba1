"""Loading a whole tree at once, for `build` and `compact`."""
