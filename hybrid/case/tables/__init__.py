"""One reader for the tables that laboratories and plants keep: CSV, TSV or xlsx, as they come."""
