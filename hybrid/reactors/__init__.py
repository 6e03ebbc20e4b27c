"""Reactors: cells, the linear transport between them, and a schedule. They know no chemistry."""
