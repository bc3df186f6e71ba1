# Only compiled code uses this module; see scattered.pxd.
