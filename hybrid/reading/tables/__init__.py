"""One reader for the tables that laboratories and plants keep, as they come. `table.read` is the way in."""
