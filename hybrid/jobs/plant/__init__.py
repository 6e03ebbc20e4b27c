"""Cases of the kind `plant`."""
