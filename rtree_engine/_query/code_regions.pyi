# Only compiled code uses this module; see code_regions.pxd.
