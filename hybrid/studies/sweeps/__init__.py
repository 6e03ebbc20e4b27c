"""Many runs over ranges of keys: grids, Monte Carlo, and global sensitivity."""
