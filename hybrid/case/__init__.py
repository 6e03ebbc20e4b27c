"""Case files: their schema, units and tables, and the problems and results that they turn into."""
