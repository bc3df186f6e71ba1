# Only compiled code uses this module; see comparisons.pxd.
