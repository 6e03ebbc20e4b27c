"""One folder for each kind of job: its keys, how it is built and run, its summary, and its plots."""
