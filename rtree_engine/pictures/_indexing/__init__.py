"""Reading many files in worker processes, and comparing them with what an index holds."""
