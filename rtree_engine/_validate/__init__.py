"""Turning what users pass into what the engine takes, or saying what is wrong with it."""
