"""The `kinetic` engine: no speciation, since every aqueous species is a variable (Musvoto et al. 1997)."""
