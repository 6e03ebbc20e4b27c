"""Units and tables as people write them, into the units of the package."""
