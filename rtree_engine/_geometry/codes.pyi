# Only compiled code uses this module; see codes.pxd.
