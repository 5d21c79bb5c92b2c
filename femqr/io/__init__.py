"""Reading users' files: case files, traces, sensors and fields, from arrays and tables."""
