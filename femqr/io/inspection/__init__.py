"""A first look at a file of traces: what it holds, what it lacks, and a case to start from."""
