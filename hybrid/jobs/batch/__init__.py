"""Cases of the kind `batch`."""
