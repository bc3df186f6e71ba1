"""Snapshots of commits, and the transactions that make them."""
