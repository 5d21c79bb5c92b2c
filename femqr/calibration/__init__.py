"""What the data say about the set-up that made them."""
