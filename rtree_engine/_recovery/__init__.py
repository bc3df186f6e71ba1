"""Salvage from the bytes of a damaged data file, which LMDB itself might crash on."""
