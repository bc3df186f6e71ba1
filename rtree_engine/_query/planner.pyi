# Only compiled code uses this module; see planner.pxd.
