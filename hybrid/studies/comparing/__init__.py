"""One case on several engines or models."""
