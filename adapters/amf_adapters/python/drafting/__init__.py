"""Drafting a study for a Python model, by reading its code and running it."""
