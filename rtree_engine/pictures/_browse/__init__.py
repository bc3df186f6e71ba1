"""An index as a person browses it: by date and folder, with its duplicates grouped."""
