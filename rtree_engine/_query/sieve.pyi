# Only compiled code uses this module; see sieve.pxd.
