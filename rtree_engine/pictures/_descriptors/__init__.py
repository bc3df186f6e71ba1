"""The descriptors of a picture, and the fitted map from them to an index's vectors."""
