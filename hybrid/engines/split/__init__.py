"""The `split` engine: IPhreeqc equilibrates, and Python integrates rates and transport, together or in turn."""
