# Only compiled code uses this module; see collector.pxd.
