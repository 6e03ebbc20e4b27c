"""The value of a key that meets a target."""
