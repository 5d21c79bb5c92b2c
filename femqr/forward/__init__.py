"""The wave solver and its noise."""
