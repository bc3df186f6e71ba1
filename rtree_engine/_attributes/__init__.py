"""The attribute index: items' attributes, by id and by value, the index of names, and payloads."""
