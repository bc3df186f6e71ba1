# Only compiled code uses this module; see valuetest.pxd.
