"""The `compiled` engine: generated Numba kernels under an implicit method of lines."""
