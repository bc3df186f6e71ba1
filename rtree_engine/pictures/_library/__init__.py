"""The photo library of `rtree-engine open`: where it is kept, and how it stays up to date."""
