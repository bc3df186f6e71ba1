# Only compiled code uses this module; see walk.pxd.
