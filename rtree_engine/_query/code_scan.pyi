# Only compiled code uses this module; see code_scan.pxd.
