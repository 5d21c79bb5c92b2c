"""The PNG pictures that Matplotlib draws."""
