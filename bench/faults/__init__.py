"""Fault injection: kills, failing disks, power losses and flipped bits. The tests run a share."""
