# Only compiled code uses this module; see gauge.pxd.
