"""`hybrid water`: speciates a table of laboratory analyses."""
