"""Traces: cleaning, scaling, spectra, noise and fit."""
