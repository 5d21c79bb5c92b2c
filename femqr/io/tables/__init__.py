"""Tables in text files: their numbers, and the names, units and settings around them."""
