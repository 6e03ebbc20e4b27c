"""Every published number that hybrid is checked against. The tests and docs/reference/validation.md come from this list."""
