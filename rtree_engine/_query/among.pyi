# Only compiled code uses this module; see among.pxd.
