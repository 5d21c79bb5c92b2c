"""Media and sources from arrays, tables and pictures."""
