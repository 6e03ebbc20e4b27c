"""Cases of the kind `filter`."""
