"""The `split` engine: Python integrates the rates and the transport, and IPhreeqc equilibrates."""
