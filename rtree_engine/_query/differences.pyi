# Only compiled code uses this module; see differences.pxd.
