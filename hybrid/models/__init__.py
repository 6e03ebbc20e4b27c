"""The published models, one file each."""
