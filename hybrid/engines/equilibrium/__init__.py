"""Runs the models that have no rates."""
