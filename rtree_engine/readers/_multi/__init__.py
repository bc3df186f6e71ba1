"""Collections of several files: which are shards, and which describe them."""
