"""Text files: delimited tables, JSON Lines, word vectors, and lists of ids or names."""
