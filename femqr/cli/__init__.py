"""The femqr command."""
