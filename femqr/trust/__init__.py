"""What a run says about its own image: the warnings and the report."""
