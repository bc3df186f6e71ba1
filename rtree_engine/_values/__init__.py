"""The value tree: items' attributes, by id and by value, and the index of their names."""
