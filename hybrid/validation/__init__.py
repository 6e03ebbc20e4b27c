"""Every published number that hybrid is checked against. The tests and docs/validation.md come from this list."""
