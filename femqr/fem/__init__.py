"""Scalar finite elements on a distributed mesh."""
