"""What the engines share: their interface, the image, least squares and priors."""
