"""Binary files: single arrays, archives of named arrays, Parquet and Arrow."""
