"""Formulas, waters, and equilibrium constants read from PHREEQC databases."""
