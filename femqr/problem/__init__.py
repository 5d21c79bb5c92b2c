"""Frozen descriptions of a problem in the user's units, and their scaling."""
