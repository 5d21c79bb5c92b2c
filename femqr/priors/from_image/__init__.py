"""What is known of a source beyond the data, applied to its linear image."""
