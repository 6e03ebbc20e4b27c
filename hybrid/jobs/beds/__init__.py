"""Beds of a filter medium, in a filter or in a plant."""
