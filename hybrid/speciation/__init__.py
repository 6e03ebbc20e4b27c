"""Chemical equilibrium in many cells at once, for any system of a PHREEQC database. See docs/speciation.md."""
