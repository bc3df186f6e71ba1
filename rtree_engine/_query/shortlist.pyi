# Only compiled code uses this module; see shortlist.pxd.
