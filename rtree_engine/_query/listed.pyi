# Only compiled code uses this module; see listed.pxd.
