"""A result, its files, and what it is drawn and printed with. Nothing here knows a kind of job."""
