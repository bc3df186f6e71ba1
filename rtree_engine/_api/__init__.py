"""The public face: operators that validate, call the engine, and convert what it returns."""
