"""What all compiled code shares: how Numba compiles it, and how it is kept on disk."""
