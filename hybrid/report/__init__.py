"""How results are shown: a few lines, plots, and an HTML report."""
