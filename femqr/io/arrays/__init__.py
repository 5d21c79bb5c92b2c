"""Files of named arrays, one format a module."""
