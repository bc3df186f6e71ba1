"""LMDB: opening it safely, its locks, and reading its file directly."""
