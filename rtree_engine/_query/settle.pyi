# Only compiled code uses this module; see settle.pxd.
