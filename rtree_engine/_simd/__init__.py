"""The vector kernels, for each instruction set, and buffers that work without the GIL."""
