"""Scripts that run in other processes than femqr's, and import nothing of it."""
