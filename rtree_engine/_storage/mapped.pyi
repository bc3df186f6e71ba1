# Only compiled code uses this module; see mapped.pxd.
