"""What stands in for a wide vector: its PCA projection, and its quantized code."""
