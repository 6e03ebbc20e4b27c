"""Runs a user's own PHREEQC input file, with rates in Python if they wish."""
