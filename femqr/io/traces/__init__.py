"""Traces from files, one format a module. `data_file` puts the steps together."""
