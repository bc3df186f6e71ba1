"""An index's folder: its files, and the lock that writers share."""
