"""Engines integrate a model in a reactor."""
