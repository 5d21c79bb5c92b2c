"""Simulation by implicit time steps of any length, on Lagrange elements of any degree."""
