"""The `phreeqc` engine: IPhreeqc does speciation, KINETICS and TRANSPORT, and calls back for the rates."""
